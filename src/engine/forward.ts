import { discard } from "../host/response.js";
import { isErrorStatus } from "../policy/reuse.js";
import { isPromise } from "../support/handler.js";
import { ask } from "./ask.js";
import { isOurs } from "./call.js";
import { emit } from "./events.js";
import { type Exchange, keepAlive, urlKeyOf } from "./exchange.js";
import { type Attempt, detach, endFill, type Failure, type Plan, startFill } from "./fill.js";
import { confirms, freshen } from "./freshen.js";
import { readBody } from "./guarded-store.js";
import { receive } from "./receive.js";
import { staleIfError } from "./stale-if-error.js";
import { markUncacheable } from "./uncacheable.js";

/** Notes the handler's failure for the waiters, and gives the stale response that stands in for it, if there is one. */
async function failed(attempt: Attempt, failure: Failure): Promise<Response | undefined> {
  const { exchange } = attempt;
  // One client's abort is no failure of the origin's.
  if ((failure.error as Error | undefined)?.name !== "AbortError") attempt.fill.failure = failure;
  if (!exchange.background) return staleIfError(exchange, attempt.stored, failure);
  emit(exchange, "error", "refresh", { error: failure.error ?? new Error(`The handler answered ${failure.status}`) });
}

async function run(attempt: Attempt): Promise<Response | undefined> {
  const { exchange, fill, found } = attempt;
  const { background } = exchange;
  // The handler may change the request's fields, and what it varied on must be read as it was.
  exchange.headers = new Headers(exchange.headers);
  if (background) detach(fill);

  // The body comes first: a 304 is of no use without it.
  const reading = found && exchange.cache.purges.apply(found.entry, urlKeyOf(exchange)) && readBody(exchange, found);
  const held = isPromise(reading) ? await reading : reading;
  if (found && held) {
    attempt.stored = { entry: found.entry, ref: found.ref, held };
    fill.tags = found.entry.tags;
  }

  let response: Response | undefined;
  try {
    response = await ask(attempt);
  } catch (error) {
    const stale = await failed(attempt, { error });
    endFill(fill);
    if (stale || background) return stale;
    emit(exchange, "miss", exchange.miss);
    throw error;
  }
  if (!isOurs(response)) {
    markUncacheable(exchange, fill.fillKey, 200);
    endFill(fill);
    return response;
  }
  if (isErrorStatus(response.status)) {
    const stale = await failed(attempt, { status: response.status });
    if (stale || background) {
      discard(response);
      endFill(fill);
      return stale;
    }
  }
  const { stored } = attempt;
  if (stored && confirms(exchange, stored, response)) return freshen(attempt, stored, response);
  if (!background) emit(exchange, "miss", exchange.miss);
  return receive(attempt, response);
}

/** Asks the handler, as a fill. It is registered before anything is awaited, so that the next request finds it. */
export function forward(exchange: Exchange, plan: Plan): Promise<Response | undefined> {
  const { cache } = exchange;
  const fill = startFill(exchange, plan.fillKey);
  const lead = plan.lead && cache.fills.has(fill);
  if (lead) cache.leaders.set(plan.fillKey, fill);
  keepAlive(exchange, fill.done);
  return run({ ...plan, lead, exchange, fill }).catch((error) => {
    if (fill.ended === undefined) endFill(fill);
    throw error;
  });
}
