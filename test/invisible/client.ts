import { Agent, request } from "node:http";
import { CODINGS } from "./codings.js";

const ACCEPT_ENCODING = Object.keys(CODINGS).join(", ");

/**
 * How many milliseconds a client may take in all. One request's silence shows no hang: a server that collects garbage
 * at every `await` takes all its requests a step at a time, and answers none until near the end.
 */
export const PATIENCE = 120_000;

function decode(bytes, coding) {
  try {
    return (coding && bytes.length ? CODINGS[coding].decode(bytes) : bytes).toString();
  } catch {
    return `bytes that are not ${coding}`;
  }
}

/** Rejects if the body breaks off. By events, since an iterator costs as much as the request. */
export const readBody = (message): Promise<Buffer> =>
  new Promise((resolve, reject) => {
    const chunks = [];
    message.on("data", (chunk) => chunks.push(chunk));
    message.on("end", () => resolve(Buffer.concat(chunks)));
    message.on("error", reject);
    message.on("close", () => message.readableEnded || reject(new Error("aborted")));
  });

/**
 * Gives `use` a `send` for `compare.js`. Node's parser is strict, so a response that is framed wrongly rejects. No
 * connection is kept afterwards, since a server could close an idle one just as it is used again.
 */
export async function withClient(origin: string, use) {
  const agent = new Agent({ keepAlive: true, maxSockets: 64 });
  const unanswered = new Set();

  async function send(path, { method, headers, body } = {}) {
    const outgoing = request(origin + path, {
      method,
      // Some servers end a broken response, and only then close its connection.
      agent: path.includes("/broken-") ? false : agent,
      headers: { "accept-encoding": ACCEPT_ENCODING, ...headers },
    });
    unanswered.add(outgoing.on("close", () => unanswered.delete(outgoing)));
    const response = await new Promise((resolve, reject) =>
      outgoing.on("response", resolve).on("error", reject).end(body),
    );
    const bytes = await readBody(response);
    const { statusCode: status, headers: fields } = response;
    return { status, fields, bytes, text: decode(bytes, fields["content-encoding"]) };
  }

  // The requests are not failed instead, since to a comparison that would look like a body that broke off.
  const hang = Promise.withResolvers();
  const timer = setTimeout(() => {
    const lines = [...unanswered].map(({ method, path }) => `${method} ${path}`);
    hang.reject(new Error(`No answer to:\n${lines.join("\n")}`));
  }, PATIENCE);
  try {
    return await Promise.race([use(send), hang.promise]);
  } finally {
    clearTimeout(timer);
    agent.destroy();
  }
}
