import { isOurs } from "../engine/call.js";
import type { AnyHandler } from "../engine/exchange.js";
import { cacheInFront, type HttpCache } from "../engine/http-cache.js";
import type { HttpCacheOptions } from "../engine/options.js";
import { discard } from "../host/response.js";
import { CACHE_MODES } from "../policy/request-directives.js";
import { invalid } from "../support/options.js";
import { inBrowser } from "../support/runtime.js";
import { abortable, withAbortableBody } from "./abortable.js";

/** One call of the cached `fetch`. */
interface Call {
  mode: string | undefined;
  /** The members of its init that a `Request` may not carry, such as Node's `dispatcher` or Bun's `proxy`. */
  extras: object;
  /** It went to the network. */
  sent?: boolean;
  /** Where a redirect led. */
  redirectedTo?: string;
}

const CARRIED =
  /^(body|cache|credentials|duplex|headers|integrity|keepalive|method|mode|redirect|referrer.*|signal|window)$/;

/** Tells the caches further on, as `fetch` does, that their copy will not do. In a browser the fields would cost a preflight. */
function passModeOn(mode: string, headers: Headers, extras: { cache?: string }): void {
  if (mode !== "no-store" && mode !== "reload" && mode !== "no-cache") return;
  if (inBrowser()) {
    extras.cache = mode;
    return;
  }
  if (!headers.has("cache-control")) headers.set("cache-control", mode === "no-cache" ? "max-age=0" : "no-cache");
  if (!headers.has("pragma") && mode !== "no-cache") headers.set("pragma", "no-cache");
}

/**
 * Makes a `fetch` that caches outgoing requests, and honours `cache: "no-store"`, `"reload"`, `"no-cache"`,
 * `"force-cache"` and `"only-if-cached"`. A response that states no lifetime gets no default one.
 *
 * @param cache A cache from `createHttpCache`, or the options for one. Default: a new cache in memory.
 */
export function createCachedFetch(
  cache?: HttpCache<[]> | HttpCacheOptions<[]>,
): (input: Request | string | URL, init?: RequestInit) => Promise<Response> {
  // Taken now, so that the result can replace the global.
  const send = fetch;
  const handler: AnyHandler = async (request, ...args) => {
    const call = args[0] as Call;
    call.sent = true;
    const response = await send(request, call.extras);
    if (response.redirected) call.redirectedTo = response.url;
    return response;
  };
  const cached = cacheInFront(
    { handler, replay: handler, outgoing: true, cacheMode: (_, [call]) => (call as Call).mode },
    cache,
  );

  return async (input, init) => {
    // Runtimes refuse the modes that they lack, so the request is made without one.
    const { cache: asked, ...rest } = init ?? {};
    if (asked !== undefined && asked !== "default" && !Object.hasOwn(CACHE_MODES, asked)) {
      invalid("cache", `default, ${Object.keys(CACHE_MODES).join(", ")}`, asked);
    }
    const request = new Request(input, init instanceof Request ? init : rest);
    const extras =
      init instanceof Request ? {} : Object.fromEntries(Object.entries(rest).filter(([name]) => !CARRIED.test(name)));
    const mode = asked ?? request.cache;
    passModeOn(mode, request.headers, extras);
    // Only `fetch` can check a body against its digest.
    const call: Call = { mode: request.integrity ? "no-store" : mode, extras };
    request.signal.throwIfAborted();
    const answer = Promise.resolve(cached(request, call) as Response);
    let response = await abortable(answer, request, () => answer.then(discard, () => {}));
    const mayAbort = call.sent && (init?.signal || input instanceof Request);
    if (mayAbort && isOurs(response)) response = withAbortableBody(response, request);
    if (response.url || !response.status) return response;
    // A response that was built, and not fetched, has lost these.
    return Object.defineProperties(response, {
      url: { value: call.redirectedTo ?? request.url.split("#", 1)[0] },
      redirected: { value: !!call.redirectedTo },
    });
  };
}
