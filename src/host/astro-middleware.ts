// A plain wrapper in Astro's middleware. Astro hangs a page's cookies on the response only once all middleware has
// returned, so they are looked for on the response that the cache sent.

import { astroCookies } from "./cookies.js";

const ASTRO_REQUEST = /* @__PURE__ */ Symbol.for("astro.originPathname");
/** It is registered, so that a copy of the request carries it. */
const SENT = /* @__PURE__ */ Symbol.for("fetch-http-cache.sent");

type Sent = Promise<Response | undefined>;

/** For a request that Astro is rendering, gives a function to call with the response as that leaves the cache. */
export function watchForAstro(request: Request): ((response: Response | undefined) => void) | undefined {
  if (!(ASTRO_REQUEST in request)) return;
  let send: (response: Response | undefined) => void;
  const sent: Sent = new Promise((resolve) => {
    send = resolve;
  });
  Reflect.set(request, SENT, sent);
  return (response) => setTimeout(send, 0, response);
}

/** For a request that is watched, the cookies that Astro has hung on its response. */
export const cookiesOnceSent = (request: Request): Promise<string[]> | undefined =>
  (Reflect.get(request, SENT) as Sent | undefined)?.then((response) => (response ? astroCookies(response) : []));

/** For an empty 404 or 500, Astro sends the request through its middleware again, and that must reach the error page. */
export const asksForErrorPage = (request: Request, status: number, hasBody: boolean): boolean =>
  SENT in request && !hasBody && (status === 404 || status === 500);
