import { carryAttachments } from "./attachments.js";
import { runtime } from "./runtime.js";
import { tee } from "./stream.js";

/** What a copy has in place of the request's own. */
export interface RequestChanges {
  url?: string;
  method?: string;
  headers?: Headers;
  body?: BodyInit | undefined;
  signal?: AbortSignal | undefined;
  cache?: RequestCache;
}

/** What Bun's router and srvx keep on a request's prototype. */
const INHERITED = ["params", "cookies", "ip"];

/** The keys of a request's attachments. A router's `Proxy` also answers to each of its `params`, and lists none. */
function attachmentKeys(request: Request & { params?: object }): (string | symbol)[] {
  const unlisted = [...INHERITED, ...Object.keys(request.params ?? {})];
  // itty-router hands on `request.proxy` where there is one, which would put the original back in the copy's place.
  const own = Reflect.ownKeys(request).filter((key) => key !== "proxy" || Reflect.get(request, key) !== request);
  return [...own, ...unlisted.filter((name) => Reflect.get(request, name) !== undefined)];
}

/** The settings that a `Request` shows and its constructor takes. `cf` is Cloudflare's. */
const SETTINGS = ["cache", "credentials", "integrity", "keepalive", "redirect", "referrerPolicy", "cf"];

/** Node passes an abort on only while each copy lives, so a request keeps its copies alive. */
const copies: WeakMap<Request, Request[]> = /* @__PURE__ */ new WeakMap();

function keptWith(request: Request, copy: Request): Request {
  copies.set(request, [...(copies.get(request) ?? []), copy]);
  return copy;
}

/** A request whose body has been taken can be neither cloned nor copied. */
export const isBodyTaken = (request: Request): boolean => request.bodyUsed || !!request.body?.locked;

/** The `fetch` of Node 20 detaches the bytes that it sends, and then cannot send them again after a 307 or 308. */
const resendable = (body: BodyInit): BodyInit =>
  runtime() === "node" && body instanceof Uint8Array ? new Blob([body as BlobPart]) : body;

/** The runtime's own copy, which keeps hidden settings such as Node's dispatcher. It throws for another class. */
function copyNatively(request: Request, url: string, init: RequestInit): Request {
  const first = keptWith(request, new Request(request, init));
  // A navigation cannot be an init, so the URL changes in a second step.
  return url === first.url ? first : keptWith(request, new Request(url, first));
}

/** A copy from public members alone, which is all that a server's own class or a router's `Proxy` offers. */
function copyByMembers(request: Request, url: string, init: RequestInit): Request {
  const settings = Object.fromEntries(SETTINGS.map((name) => [name, Reflect.get(request, name)]));
  const body = init.body ?? (init.method === "GET" || init.method === "HEAD" ? null : request.body);
  const signal = init.signal ?? request.signal;
  return keptWith(request, new Request(url, { ...settings, ...init, body, signal }));
}

/** Deno throws if an answered request's `body` is read, so the method speaks where it can. */
const isBodiless = (request: Request): boolean =>
  request.method === "GET" || request.method === "HEAD" || !request.body;

/** Deno prints a warning once a served request's signal is read, as any copy does. This reads it only on demand. */
function copyWithoutSignal(request: Request, url: string, init: RequestInit): Request {
  const copy = new Request(url, { redirect: request.redirect, ...init });
  if (!init.signal) Object.defineProperty(copy, "signal", { get: () => request.signal, configurable: true });
  return copy;
}

/** A router may have parsed the query onto the request. A parameter that the copy's URL lacks must not show there. */
function narrowParsedQuery(copy: Request & { query?: unknown }): void {
  const { query } = copy;
  if (!query || typeof query !== "object") return;
  const { searchParams } = new URL(copy.url);
  const kept = Object.entries(query).filter(([name]) => searchParams.has(name));
  copy.query =
    query instanceof URLSearchParams ? searchParams : Object.assign(Object.create(null), Object.fromEntries(kept));
}

/**
 * A request like this one but for the changes, with what servers and routers hung on it. It takes over the body,
 * unless it is given another.
 *
 * @param served The request came from a server, and not from the program's own call of `fetch`.
 */
export function copyRequest<Req extends Request>(request: Req, changes: RequestChanges, served = true): Req {
  const { url = request.url, method = request.method, headers = request.headers, body, signal, cache } = changes;
  const init = {
    method,
    headers,
    duplex: "half",
    ...(body && { body: resendable(body) }),
    ...(signal && { signal }),
    ...(cache && { cache }),
    // Any init resets the referrer, which only a page or the program itself gives a request.
    ...((!served || runtime() === "browser") && { referrer: request.referrer, referrerPolicy: request.referrerPolicy }),
  };
  let copy: Request;
  if (served && runtime() === "deno" && (body || isBodiless(request))) copy = copyWithoutSignal(request, url, init);
  else {
    try {
      copy = copyNatively(request, url, init);
    } catch {
      copy = copyByMembers(request, url, init);
    }
  }
  carryAttachments(request, copy, attachmentKeys(request));
  if (url !== request.url) narrowParsedQuery(copy);
  return copy as Req;
}

/** The request, or a copy where it is of a server's own class, which the constructor does not take. */
export const constructible = (request: Request): Request =>
  Object.getPrototypeOf(request) === Request.prototype ? request : copyRequest(request, {}, false);

function trueClone(request: Request): Request | undefined {
  try {
    const clone = request.clone();
    // Some servers' `clone()` gives the same request, or the same body.
    if (clone !== request && clone.body !== request.body) {
      return carryAttachments(request, clone, attachmentKeys(request));
    }
  } catch {
    // A `Proxy` cannot call the method.
  }
}

/** Two requests with this one's body: one to pass on, which is the request itself if it can be, and one to read. */
export function splitRequest(request: Request): [kept: Request, sample: Request] {
  const clone = trueClone(request);
  if (clone) return [request, clone];
  const [kept, sample] = tee(request.body as ReadableStream);
  return [copyRequest(request, { body: kept }), copyRequest(request, { body: sample })];
}

/** Bun's `server.requestIP` knows no copy of a request, and Bun lets the original's fields be edited instead. */
export const prefersEditsInPlace = ([server]: readonly unknown[]): boolean =>
  runtime() === "bun" && !!(server as { requestIP?: unknown } | undefined)?.requestIP;
