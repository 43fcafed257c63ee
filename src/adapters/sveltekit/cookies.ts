// The cookies that hooks before the cache have set. SvelteKit adds them to a response only in `resolve`, which a hit
// does not call.

import { copyRequest } from "../../host/request.js";
import { copyIfBodiless, editable } from "../../host/response.js";
import type { RequestEventLike } from "./event.js";

type Cookies = RequestEventLike["cookies"];

interface PendingCookie {
  readonly name: string;
  readonly value: string;
  readonly options: { readonly path: string };
}

/**
 * SvelteKit's map of the cookies to send. No public member gives their attributes, but `cookies.get` goes through that
 * map, so `Map.prototype.values` is watched for the length of one synchronous call.
 */
function pendingMap(cookies: Cookies): Map<unknown, Partial<PendingCookie>> | undefined {
  const { values } = Map.prototype;
  let first: Map<unknown, Partial<PendingCookie>> | undefined;
  Reflect.set(Map.prototype, "values", function (this: typeof first) {
    first ??= this;
    return values.call(this);
  });
  try {
    cookies.get("");
  } finally {
    Reflect.set(Map.prototype, "values", values);
  }
  return first;
}

const isPendingCookie = (cookie: Partial<PendingCookie> | undefined): cookie is PendingCookie =>
  typeof cookie?.name === "string" && typeof cookie.value === "string" && typeof cookie.options?.path === "string";

/** No cookie can be sent with this value. */
const AS_SENT = "\n";

/** Whether a cookie for this URL has been set or deleted, by public members alone: only the client's own are decoded. */
function hasChanged({ cookies, request }: RequestEventLike): boolean {
  const current = cookies.getAll({ decode: () => AS_SENT });
  const sent = new Set(request.headers.get("cookie")?.match(/(?<=^|; ?)[^\s;=]+(?==)/g));
  return current.some(({ value }) => value !== AS_SENT) || current.length < sent.size;
}

/** The `Set-Cookie` values for one cookie, as SvelteKit writes them. */
function serialize(cookies: Cookies, { name, value, options }: PendingCookie): string[] {
  // A subrequest's cookie has none of the defaults that `serialize` would add.
  const exact = { httpOnly: false, secure: false, sameSite: false, ...options };
  const paths = options.path.endsWith(".html") ? [options.path, `${options.path}__data.json`] : [options.path];
  return paths.map((path) => cookies.serialize(name, value, { ...exact, path }));
}

/** The `Set-Cookie` values that SvelteKit has been given so far, or `undefined` if there are some that cannot be read. */
export function earlierCookies(event: RequestEventLike): string[] | undefined {
  const map = pendingMap(event.cookies);
  const pending = [...(map?.values() ?? [])];
  if (map && pending.every(isPendingCookie)) return pending.flatMap((cookie) => serialize(event.cookies, cookie));
  return hasChanged(event) ? undefined : [];
}

/** A copy of the request with this `Cookie` field, or with none. */
export function withCookieField(request: Request, value: string | null): Request {
  const headers = new Headers(request.headers);
  if (value === null) headers.delete("cookie");
  else headers.set("cookie", value);
  return copyRequest(request, { headers });
}

/** The request with the cookies that a page will find in `event.cookies`, so that the rules on credentials cover them. */
export function asPageSeesIt(request: Request, earlier: readonly string[]): Request {
  const pairs = earlier.map((cookie) => cookie.split(";", 1)[0]);
  return withCookieField(request, pairs.concat(request.headers.get("cookie") ?? []).join("; "));
}

function replaceCookies(response: Response, cookies: readonly string[]): Response {
  const result = copyIfBodiless(editable(response));
  result.headers.delete("set-cookie");
  for (const cookie of cookies) result.headers.append("set-cookie", cookie);
  return result;
}

/** The response with only the cookies that were set inside the cache, which `setCookie: "store"` may keep. */
export function withoutCookies(response: Response, earlier: readonly string[]): Response {
  const later = response.headers.getSetCookie().filter((cookie) => !earlier.includes(cookie));
  return replaceCookies(response, later);
}

/** RFC 6265 §5.3: a cookie replaces one of the same name, domain and path. */
const identityOf = (cookie: string): string =>
  cookie
    .split("; ")
    .filter((attribute, index) => index > 0 && /^(Domain|Path)=/.test(attribute))
    .concat(cookie.split("=", 1))
    .join(";");

/** The response with the earlier cookies that it does not set itself. */
export function withCookies(response: Response, earlier: readonly string[]): Response {
  const present = response.headers.getSetCookie();
  const identities = present.map(identityOf);
  const missing = earlier.filter((cookie) => !identities.includes(identityOf(cookie)));
  return missing.length ? replaceCookies(response, [...missing, ...present]) : response;
}
