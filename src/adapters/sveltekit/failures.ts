import type { RequestEventLike } from "./event.js";

// A page's own data cannot look like these: devalue writes an object's values as indices, and escapes `<` in strings.
const FAILED_IN_DATA = /\{"type":"error"|^\{"type":"chunk","id":\d+,"error":/m;
const FAILED_IN_PAGE = /<script[^<>]*>\w+\.resolve\(\d+, \(\w*\) => \[,/;

/**
 * Whether a `load` or a streamed promise failed. SvelteKit sends that with the lifetime that another `load` had set, and
 * often in a 200.
 */
export function hasFailed({ isDataRequest }: RequestEventLike, response: Response, body: Uint8Array): boolean {
  if (response.status >= 500) return true;
  if (isDataRequest) return FAILED_IN_DATA.test(new TextDecoder().decode(body));
  const isStreamedPage = response.headers.has("x-sveltekit-page") && !response.headers.has("content-length");
  return isStreamedPage && FAILED_IN_PAGE.test(new TextDecoder().decode(body));
}
