import type { Context, Next } from "hono";
import { mergeCacheControl } from "../../control/helpers.js";
import { own } from "../../control/layers.js";
import { marks } from "../../control/marks.js";
import { parseCacheControl } from "../../headers/cache-control.js";
import { hasNonce } from "../../headers/content-security-policy.js";
import { parseNames } from "../../headers/list.js";
import { copyIfBodiless, fetchedSource, keepSource } from "../../host/response.js";

export type Fields = [name: string, value: string][];

/** The fields that middleware has set so far, through `c.header()` or on `c.res`. */
export function pendingFields(c: Context): Fields {
  // Early releases of Hono 4 keep fields in two places and delete from one. An append, made first, joins them.
  c.header("x-pending", "", { append: true });
  c.header("x-pending", undefined);
  return [...c.newResponse(null, 200).headers];
}

/** The content of a request that earlier middleware has read through `c.req`. A parsed form no longer has its bytes. */
export async function keptContent(c: Context): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const { arrayBuffer, text, blob, json } = c.req.bodyCache as Partial<Record<string, BodyInit>>;
  try {
    if (arrayBuffer || blob) return new Uint8Array(await new Response(await (arrayBuffer ?? blob)).arrayBuffer());
    if (text || json) return new TextEncoder().encode(text ? `${await text}` : JSON.stringify(await json));
  } catch {
    // The route meets the same failure when it reads.
  }
}

/** Makes this very object the response. Hono's setter would copy it, and put the previous one's fields over its own. */
export function setResponse(c: Context, response: Response): void {
  c.res = undefined;
  c.res = response;
}

/** Leaves the context with no response and no fields, as it is before any middleware. */
export function reset(c: Context): void {
  c.res = undefined;
  c.finalized = false;
  for (const [name] of pendingFields(c)) c.header(name, undefined);
}

/** The responses that routes gave, in a request's own context or in that of its replay. */
const fromRoutes: WeakSet<Response> = /* @__PURE__ */ new WeakSet();

const thrown: WeakMap<Response, Error> = /* @__PURE__ */ new WeakMap();

/** What a route threw, where Hono made this response of it. */
export const errorBehind = (response: Response): Error | undefined => thrown.get(response);

/**
 * Runs the middleware and routes inside, which see `request`. Gives nothing where they left no response, which is
 * Hono's to report.
 */
export async function runInside(request: Request, c: Context, next: Next): Promise<Response | undefined> {
  const { raw } = c.req;
  c.req.raw = request;
  try {
    await next();
  } finally {
    if (request !== raw) c.req.raw = raw;
  }
  if (!c.finalized) return;
  if (c.error) thrown.set(c.res, c.error);
  fromRoutes.add(c.res);
  return c.res;
}

/**
 * As `runInside`, for the cache. Hono copies a route's response whenever middleware touches it, and a copy does not show
 * that `fetch` followed a redirect. So this sees each response as it is set.
 */
export async function runToStore(request: Request, c: Context, next: Next): Promise<Response | undefined> {
  // An outer cache may be watching already.
  const outer = Object.getOwnPropertyDescriptor(c, "res");
  const below = outer ? Object.defineProperty({}, "res", outer) : Object.getPrototypeOf(c);
  let fetched: Response | undefined;
  Object.defineProperty(c, "res", {
    configurable: true,
    get: () => Reflect.get(below, "res", c),
    set(response: Response | undefined) {
      if (response && fetchedSource(response)) fetched = response;
      Reflect.set(below, "res", response, c);
    },
  });
  try {
    const response = await runInside(request, c, next);
    return response && fetched ? keepSource(fetched, response) : response;
  } finally {
    if (outer) Object.defineProperty(c, "res", outer);
    else Reflect.deleteProperty(c, "res");
  }
}

const RESTRICTIONS = ["private", "noStore", "noCache"];

/** Of two cookies with one name a client keeps the later (RFC 6265 §5.3), and that must be the route's. */
function prependCookies(headers: Headers, earlier: string[]): void {
  const later = headers.getSetCookie();
  headers.delete("set-cookie");
  for (const cookie of [...earlier.filter((cookie) => !later.includes(cookie)), ...later]) {
    headers.append("set-cookie", cookie);
  }
}

/** Adds the fields of earlier middleware. The response's own win, as a route's do, but none undoes a restriction. */
export function withFields(response: Response, fields: Fields): Response {
  if (!fields.length) return response;
  // A route may give the same response to the next visitor. Ours are not checked, which would cost their length on Deno.
  let result = own(fromRoutes.has(response) ? copyIfBodiless(response) : response);
  const cookies: string[] = [];
  for (const [name, value] of fields) {
    const { headers } = result;
    // The client would put this request's nonce on the body that it has.
    if (result.status === 304 && hasNonce(name, value)) continue;
    if (name === "set-cookie") cookies.push(value);
    else if (!headers.has(name)) headers.set(name, value);
    else if (name === "vary") {
      const present = parseNames(headers.get(name));
      for (const varied of parseNames(value)) if (!present.includes(varied)) headers.append(name, varied);
    } else if (name === "cache-control") {
      const asked = Object.entries(parseCacheControl(value)).filter(([key]) => RESTRICTIONS.includes(key));
      if (!asked.length) continue;
      result = mergeCacheControl(result, Object.fromEntries(asked));
      // To the layers outside, it is still written by hand.
      marks.delete(result);
    }
  }
  if (cookies.length) prependCookies(result.headers, cookies);
  return result;
}
