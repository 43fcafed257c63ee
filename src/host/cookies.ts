// Some hosts keep a handler's cookies outside the response's fields, and add Set-Cookie only as they send it.

/** Bun's `CookieMap`, which its router puts on a request. */
interface CookieMap {
  toSetCookieHeaders?(): string[];
}

type RoutedRequest = Request & { cookies?: CookieMap };

/** Gives a copy of a request a cookie map of its own, which knows only the cookies in the copy's fields. */
export function separateCookies(copy: RoutedRequest): void {
  if (!copy.cookies?.toSetCookieHeaders) return;
  const CookieMap = copy.cookies.constructor as new (cookie: string) => CookieMap;
  copy.cookies = new CookieMap(copy.headers.get("cookie") ?? "");
}

/** Whether the cookies that a handler sets on `request` must go in the response's fields, since the server will miss them. */
export const hasSeparateCookies = (request: RoutedRequest, served: RoutedRequest): boolean =>
  request.cookies !== served.cookies;

const ASTRO_COOKIES = /* @__PURE__ */ Symbol.for("astro.cookies");

/** The cookies that have been set with `Astro.cookies` so far. */
export function astroCookies(response: Response): string[] {
  const cookies: { headers?(): Iterable<string> } | undefined = Reflect.get(response, ASTRO_COOKIES);
  return cookies?.headers ? [...cookies.headers()] : [];
}

/**
 * Call this before the handler gets `request`, and its result with the editable response. That gives the cookies which
 * the handler set and the server has yet to add.
 *
 * @param served The request that the server knows. It would miss what is set on another's map, so that goes in the fields.
 */
export function watchCookies({ cookies }: RoutedRequest, served: RoutedRequest): (response: Response) => string[] {
  const before = cookies?.toSetCookieHeaders?.();
  if (!before) return astroCookies;
  return (response) => {
    const set = cookies?.toSetCookieHeaders?.().filter((cookie) => !before.includes(cookie)) ?? [];
    if (cookies === served.cookies) return set.concat(astroCookies(response));
    for (const cookie of set) response.headers.append("set-cookie", cookie);
    return astroCookies(response);
  };
}
