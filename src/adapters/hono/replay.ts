import type { Context, ExecutionContext, Next } from "hono";
import { copyRequest, splitRequest } from "../../host/request.js";
import { discard, isOrdinary } from "../../host/response.js";
import { reset, runToStore, setResponse } from "./context.js";

/** `app.fetch`, whatever the app's bindings. */
export type AppFetch = (request: Request, env?: never, context?: ExecutionContext) => Response | Promise<Response>;

/** A request on its way through the app, back to the middleware that sent it. */
interface Replay {
  owner: object;
  path: string;
  /** What the routes inside are to see. */
  request: Request;
  response?: Response | undefined;
}

/** Carries a secret that lives as long as its replay. Unlike a request's identity, it survives a copy. */
const REPLAY_FIELD = "x-http-cache-replay";

const replays = new Map<string, Replay>();

function executionContext(c: Context): ExecutionContext | undefined {
  try {
    return c.executionCtx;
  } catch {
    // There is none on Node, Deno and Bun.
  }
}

/**
 * Gives what the routes inside `owner` answer to `request`. The middleware before it runs again, since the routes may
 * need its variables, and sees the client's URL and fields, since the cache's options may have removed a credential.
 */
export async function replay(owner: object, fetch: AppFetch, request: Request, c: Context): Promise<Response> {
  const secret = crypto.randomUUID();
  const headers = new Headers([...c.req.raw.headers].filter(([name]) => !/^(if-|range$)/.test(name)));
  headers.set(REPLAY_FIELD, secret);
  // Earlier middleware and the routes may each read the body.
  const [inside, sample] = request.body ? splitRequest(request) : [request, request];
  const outside = copyRequest(sample, { url: c.req.url, headers });
  const sent: Replay = { owner, path: c.req.path, request: inside };
  replays.set(secret, sent);
  try {
    const answer = await fetch(outside, c.env as never, executionContext(c));
    discard(answer);
    if (sent.response) return sent.response;
    throw new Error(`The app answered ${answer.status} to a replayed request without the routes inside httpCache`);
  } finally {
    replays.delete(secret);
  }
}

export const replayOf = (c: Context): Replay | undefined =>
  replays.size ? replays.get(c.req.header(REPLAY_FIELD) ?? "") : undefined;

/** Takes a replayed request past the cache, and keeps the routes' response from the middleware before it. */
export async function receiveReplay(sent: Replay, owner: object, c: Context, next: Next): Promise<void> {
  if (sent.owner !== owner) return next();
  // Earlier middleware rewrote the URL, so these are another URL's routes.
  if (sent.path !== c.req.path) return setResponse(c, new Response(null, { status: 421 }));
  reset(c);
  const response = await runToStore(sent.request, c, next);
  sent.response = response;
  if (isOrdinary(response)) setResponse(c, new Response(null, { status: response.status }));
}
