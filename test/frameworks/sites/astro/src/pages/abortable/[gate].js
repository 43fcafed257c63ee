import { afterGate, show } from "../../../blog.js";

/** It ends early, and with no error, once the request is aborted. */
export function GET({ request: { signal }, params, cache }) {
  cache.set({ maxAge: 60 });
  const bytesOf = (text) => new TextEncoder().encode(text);
  return new Response(
    new ReadableStream({
      start: (stream) => stream.enqueue(bytesOf(show({ start: "yes" }))),
      async pull(stream) {
        const end = await afterGate(params.gate);
        if (!signal.aborted) stream.enqueue(bytesOf(end));
        stream.close();
      },
    }),
  );
}
