import { forgetLayers } from "../control/marks.js";
import { editable, isOrdinary } from "../host/response.js";
import { lostKeys } from "../support/request.js";
import { inBrowser, runsOn } from "../support/runtime.js";
import { checkCoding, isCheckable } from "./content-coding.js";
import type { AnyHandler, Exchange } from "./exchange.js";

interface CookieMap {
  toSetCookieHeaders?(): string[];
}

/** What Bun's router adds to a request. */
type RoutedRequest = Request & { params?: unknown; cookies?: CookieMap };

/** Node passes an abort on only while the copy lives, so the client's request keeps its copies alive. */
const copies = new WeakMap<Request, Request[]>();

/** A request like the client's, with the exchange's method, URL and content, and what servers and routers hung on it. */
export function copyRequest(exchange: Exchange, headers: Headers, signal?: AbortSignal): Request {
  const { method, url, content } = exchange;
  const request: RoutedRequest = exchange.request;
  const init = { method, headers, ...(signal && { signal }), ...(content && { body: content }) };
  // Deno prints a warning once a served request has been copied, and has nothing else on one to keep.
  const afresh = runsOn(/^Deno/) && !exchange.origin.outgoing && !request.body;
  const first = new Request(afresh ? url : request, init);
  if (afresh && !signal) Object.defineProperty(first, "signal", { get: () => request.signal, configurable: true });
  // A navigation cannot be an init, so the URL changes in a second step.
  const copy: RoutedRequest = afresh || url === request.url ? first : new Request(url, first);
  copies.set(request, [first, copy]);
  for (const key of lostKeys(request, copy) as "params"[]) copy[key] = request[key];
  const cookie = headers.get("cookie");
  // Bun's map would show the handler cookies that were normalized away, and hand the client those of a refresh.
  if (copy.cookies?.toSetCookieHeaders && (exchange.background || cookie !== request.headers.get("cookie"))) {
    copy.cookies = new (copy.cookies.constructor as new (cookie: string) => CookieMap)(cookie ?? "");
  }
  return copy;
}

/** Calls the handler. An ordinary response comes back editable, and counts as written by hand from here on. */
export async function call(
  exchange: Exchange,
  handler: AnyHandler,
  request: RoutedRequest,
): Promise<Response | undefined> {
  const { cache } = exchange;
  const { cookies } = request;
  const before = cookies?.toSetCookieHeaders?.();
  const outer = cache.calling;
  let result: ReturnType<AnyHandler>;
  try {
    cache.calling = exchange.key;
    result = handler(request, ...exchange.args);
  } finally {
    cache.calling = outer;
  }
  const original = await result;
  if (!isOurs(original)) return original;
  forgetLayers(request, original);
  let response = editable(original);
  if (!original.url && isCheckable(response.headers)) response = await checkCoding(response);
  exchange.redirected = original.redirected && original.url;
  exchange.cookies = before && cookies?.toSetCookieHeaders?.().filter((cookie) => !before.includes(cookie));
  if (cookies !== (exchange.request as RoutedRequest).cookies) {
    for (const cookie of exchange.cookies?.splice(0) ?? []) response.headers.append("set-cookie", cookie);
  }
  return response;
}

/**
 * False for a response to leave exactly as it is. A browser needs a redirected response's own URL, and
 * @hono/node-server has a stand-in for a response that the handler wrote to the socket itself.
 */
export const isOurs = (response: Response | undefined): response is Response =>
  isOrdinary(response) && !(response.redirected && inBrowser()) && !response.headers.has("x-hono-already-sent");

export const tagFields = ({ cache }: Exchange): string[] =>
  cache.exposeTags ? [] : ["cache-tag", cache.tagHeader ?? "cache-tag"];

/** Readies the handler's own response for the client, with these parameters in `Cache-Status`. */
export function label(exchange: Exchange, response: Response, status: string): Response {
  const { cacheStatus } = exchange.cache;
  // A handler may return one bodiless response again and again, so that is not written on. Reading `body`
  // is dear on some servers, so other statuses are checked only once they have the field.
  const { status: code } = response;
  const suspect = code === 204 || (code >= 300 && code < 400) || response.headers.has("cache-status");
  if (suspect && !response.body) response = new Response(null, response);
  for (const name of tagFields(exchange)) response.headers.delete(name);
  if (cacheStatus) response.headers.append("cache-status", `${cacheStatus}; ${status}`);
  return response;
}
