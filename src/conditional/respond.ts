import { restartClock } from "../control/clock.js";
import { enclose } from "../control/enclosure.js";
import { addFallback } from "../control/fallback.js";
import { addLayer, innerFields, isReusable, own } from "../control/layers.js";
import { mark, tick, wasSentStale } from "../control/marks.js";
import { restrictions } from "../control/merge.js";
import { formatSet } from "../headers/directive-set.js";
import { formatHttpDate } from "../headers/http-date.js";
import { parseNames } from "../headers/list.js";
import { isOrdinary } from "../host/response.js";
import { type Awaitable, andThen } from "../support/handler.js";
import { isRead, type Precondition, takesValidators } from "./preconditions.js";
import { renderWhole } from "./render-whole.js";
import type { Current } from "./validators.js";

function addVary(headers: Headers, names: readonly string[] = []): void {
  for (const name of names) {
    const present = parseNames(headers.get("vary"));
    if (!present.includes("*") && !present.includes(name.toLowerCase())) headers.append("vary", name);
  }
}

/** Adds the validators, `Vary` and `Cache-Control` to the response to a read, rendered since the tick `since`. */
export function describe(request: Request, response: Response, current: Current, since = tick): Response {
  const { status } = response;
  const { etag, lastModified, vary, directives } = current;
  const fields = innerFields(request, response, since);
  const result = own(response);
  addVary(result.headers, vary);
  if (takesValidators(status)) {
    if (etag) result.headers.set("etag", etag);
    if (lastModified !== undefined) result.headers.set("last-modified", formatHttpDate(lastModified));
    addFallback(request, result, fields, current.public);
  }
  if (directives) {
    const set = isReusable(status) ? directives : restrictions(directives);
    if (set === directives || formatSet(set)) {
      const field = addLayer(result, fields, set);
      if (!wasSentStale(request, since)) restartClock(result, set, field);
    }
  }
  mark(request, fields);
  return result;
}

/** The 304 or 412 that a precondition calls for, if any. */
export function earlyResponse(request: Request, current: Current, outcome: Precondition): Response | undefined {
  if (typeof outcome !== "number") return;
  const response = new Response(null, { status: outcome });
  return outcome === 304 ? describe(request, response, current) : response;
}

/** Answers as the precondition calls for, and renders only if it must. */
export function respond<Req extends Request, Res extends Response | undefined>(
  request: Req,
  current: Current,
  outcome: Precondition,
  render: (request: Req) => Awaitable<Res>,
): Awaitable<Res> {
  const early = earlyResponse(request, current, outcome);
  if (early) return early as Res;
  if (!isRead(request.method)) return render(request);
  const since = tick;
  const answer = enclose(request, () => (outcome === "ignore-range" ? renderWhole(request, render) : render(request)));
  return andThen(answer, (response) =>
    isOrdinary(response) ? (describe(request, response, current, since) as Res) : response,
  );
}
