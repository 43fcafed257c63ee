import { type Awaitable, andThen, checkHandler, checkRequest, type Handler } from "../support/handler.js";
import { evaluatePreconditions, isUpgrade } from "./preconditions.js";
import { respond } from "./respond.js";
import { type Time, toEpoch, toLastModified } from "./time.js";

/**
 * Answers 304 or 412 without calling the handler, and adds `Last-Modified` to what it renders.
 * It has no tag, so it leaves a request with `If-Match` to the handler.
 *
 * @param updatedAt Gives the time of the resource's last change, or nothing to step aside.
 * @example const feed = withLastModified(renderFeed, () => newestPost.updatedAt);
 */
export function withLastModified<
  Args extends unknown[],
  Req extends Request = Request,
  Res extends Response | undefined = Response,
>(
  handler: Handler<Args, Req, Res>,
  updatedAt: (request: Req, ...args: Args) => Awaitable<Time | null | undefined>,
): Handler<Args, Req, Res> {
  checkHandler(handler);
  checkHandler(updatedAt, "updatedAt");
  return (request, ...args) => {
    checkRequest(request);
    if (isUpgrade(request)) return handler(request, ...args);
    return andThen(updatedAt(request, ...args), (time) => {
      if (time == null) return handler(request, ...args);
      const { method, headers } = request;
      const current = { lastModified: toLastModified(toEpoch("updatedAt", time)) };
      let outcome = headers.has("if-match") ? undefined : evaluatePreconditions(method, headers, current);
      // A tag in If-Range is the handler's to judge too.
      if (outcome === "ignore-range" && headers.get("if-range")?.includes('"')) outcome = undefined;
      return respond(request, current, outcome, (forwarded) => handler(forwarded, ...args));
    });
  };
}
