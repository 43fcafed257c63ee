import { Agent, request } from "node:http";
import { CODINGS } from "./codings.js";

const ACCEPT_ENCODING = Object.keys(CODINGS).join(", ");

/** How many milliseconds without a byte count as a hang. */
const SILENCE = 20_000;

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
  const hung = [];

  async function send(path, { method, headers, body } = {}) {
    const outgoing = request(origin + path, {
      method,
      timeout: SILENCE,
      // Some servers end a broken response, and only then close its connection.
      agent: path.includes("/broken-") ? false : agent,
      headers: { "accept-encoding": ACCEPT_ENCODING, ...headers },
    });
    outgoing.on("timeout", () => {
      hung.push(`${method} ${path}`);
      outgoing.destroy();
    });
    const response = await new Promise((resolve, reject) =>
      outgoing.on("response", resolve).on("error", reject).end(body),
    );
    const bytes = await readBody(response);
    const { statusCode: status, headers: fields } = response;
    return { status, fields, bytes, text: decode(bytes, fields["content-encoding"]) };
  }

  const result = await use(send).finally(() => agent.destroy());
  // To a comparison it would look like a body that broke off.
  if (hung.length) throw new Error(`No answer to:\n${hung.join("\n")}`);
  return result;
}
