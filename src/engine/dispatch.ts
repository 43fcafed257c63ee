import { isOrdinary } from "../host/response.js";
import { CACHE_MODES, readRequestDirectives } from "../policy/request-directives.js";
import type { Bytes } from "../stores/contract.js";
import { digest } from "../support/digest.js";
import { type Awaitable, checkRequest, isPromise } from "../support/handler.js";
import { isBodyTaken } from "../support/request.js";
import { CONDITIONS } from "./ask.js";
import { bypass } from "./bypass.js";
import { capture } from "./capture.js";
import { type BypassReason, emit } from "./events.js";
import { type Exchange, keyedUrl, keyOf, type Origin } from "./exchange.js";
import { invalidateAfter } from "./invalidate.js";
import { serve } from "./serve.js";
import type { CacheState } from "./state.js";

/** The largest request content to key by. */
const MAX_CONTENT = 2 ** 16;

type Answer = Awaitable<Response | undefined>;

const isSafe = (method: string) => /^(GET|HEAD|QUERY|OPTIONS|TRACE)$/.test(method);

/** An unsafe request changes what is stored, unless its own response is of a kind to store. */
async function invalidating(exchange: Exchange, answer: Answer): Promise<Response | undefined> {
  const response = await answer;
  if (isOrdinary(response) && exchange.unstorable) await invalidateAfter(exchange, response);
  return response;
}

function pass(exchange: Exchange, reason: BypassReason): Answer {
  const answer = bypass(exchange, reason);
  return isSafe(exchange.method) ? answer : invalidating(exchange, answer);
}

function normalize(exchange: Exchange): void {
  for (const [name, normalizer] of exchange.cache.normalize ?? []) {
    const sent = exchange.headers.get(name) ?? "";
    const value = normalizer(sent);
    if (typeof value !== "string") throw new TypeError(`normalize["${name}"] must return a string`);
    if (value === sent) continue;
    if (exchange.headers === exchange.request.headers) exchange.headers = new Headers(exchange.headers);
    if (value) exchange.headers.set(name, value);
    else exchange.headers.delete(name);
    exchange.rewritten = true;
  }
}

/** `QUERY` and `POST` are keyed by their content, and by the fields that say how to read it. */
async function serveByContent(exchange: Exchange): Promise<Response | undefined> {
  const { request, method, headers } = exchange;
  if (isBodyTaken(request) || Number(headers.get("content-length")) > MAX_CONTENT) {
    return pass(exchange, "request-too-large");
  }
  const body = request.body && (request.clone().body as ReadableStream<Bytes>);
  const captured = body && capture(body, (size) => (size > MAX_CONTENT ? "body-too-large" : undefined));
  const content = captured ? await captured.result : new Uint8Array();
  if (typeof content === "string") {
    captured?.cancel();
    return pass(exchange, "request-too-large");
  }
  exchange.content = content;
  const form = ["content-type", "content-encoding", "content-language"].map((name) => headers.get(name));
  exchange.key = keyOf(exchange, exchange.url, [method, ...form, await digest(content)]);
  return method === "POST" ? invalidating(exchange, serve(exchange)) : serve(exchange);
}

function route(exchange: Exchange): Answer {
  const { cache, origin, request, method, headers } = exchange;
  if (!cache.methods.includes(method)) return pass(exchange, "method");
  if (cache.normalize) {
    try {
      normalize(exchange);
    } catch (error) {
      emit(exchange, "error", "normalize", { error });
      return pass(exchange, "normalize");
    }
  }
  exchange.rewritten ||= exchange.url !== request.url;
  const stated = cache.requestDirectives ? readRequestDirectives(headers) : undefined;
  const mode = origin.cacheMode && CACHE_MODES[origin.cacheMode(request, exchange.args) ?? ""];
  exchange.directives = mode ? { ...mode, noStore: mode.noStore || stated?.noStore } : stated;
  if (exchange.directives?.noStore) return pass(exchange, "request-no-store");
  // RFC 9111 §4.3.2: these are for the origin to evaluate.
  if (
    headers.has("if-match") ||
    headers.has("if-unmodified-since") ||
    (method === "POST" && CONDITIONS.some((name) => headers.has(name)))
  ) {
    return pass(exchange, "precondition");
  }
  if (method !== "GET" && method !== "HEAD") return serveByContent(exchange);
  exchange.key = keyOf(exchange, exchange.url);
  return serve(exchange);
}

function withoutBucket(exchange: Exchange, error: unknown): Answer {
  emit(exchange, "error", "bucket", { error });
  return pass(exchange, "bucket");
}

function inBucket(exchange: Exchange, bucket: unknown): Answer {
  if (typeof bucket !== "string" || !bucket)
    return withoutBucket(exchange, new TypeError("bucket must return a non-empty string"));
  exchange.bucket = bucket;
  return route(exchange);
}

/** Takes a request into the cache: keys it, or finds why it must go round. */
export function dispatch(cache: CacheState, origin: Origin, request: Request, args: unknown[]): Answer {
  checkRequest(request);
  const { method, headers } = request;
  if (headers.has("upgrade") && /websocket/i.test(headers.get("upgrade") as string))
    return origin.handler(request, ...args);
  const url = keyedUrl(cache, request.url);
  const exchange: Exchange = {
    cache,
    origin,
    request,
    args,
    method,
    url,
    headers,
    key: "",
    miss: "uri-miss",
    directives: undefined,
    writesSeen: 0,
    rewritten: false,
  };
  if (!cache.bucket) return route(exchange);

  let bucket: unknown;
  try {
    bucket = cache.bucket(request, ...args);
  } catch (error) {
    return withoutBucket(exchange, error);
  }
  if (!isPromise(bucket)) return inBucket(exchange, bucket);
  return bucket.then(
    (name) => inBucket(exchange, name),
    (error) => withoutBucket(exchange, error),
  );
}
