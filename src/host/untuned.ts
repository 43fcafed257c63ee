// What a bundle for a Worker or a browser has in the place of tuned.ts. It works on any runtime.

import type * as Tuned from "./tuned.js";

export const gzip: typeof Tuned.gzip = async (body) =>
  new Uint8Array(await new Response(new Response(body).body?.pipeThrough(new CompressionStream("gzip"))).arrayBuffer());

export const responseMaker: typeof Tuned.responseMaker = (init) => (body) => new Response(body, init);
