import { discard } from "../host/response.js";
import { fieldValue, updatedFields } from "../policy/stored-fields.js";
import { contradicts } from "./ask.js";
import { commit } from "./commit.js";
import { assess, draft } from "./draft.js";
import { emit } from "./events.js";
import { type Exchange, type Held, keepAlive, urlKeyOf } from "./exchange.js";
import type { Attempt } from "./fill.js";
import { fromDraft } from "./receive.js";
import { write } from "./write.js";

/**
 * Whether the response says that the stored one is current: a 304, or a 200 to `HEAD` with the same validators and
 * length. Any other 200 to `HEAD` makes it stale (RFC 9111 §4.3.5), since without a validator it proves nothing.
 */
export function confirms(exchange: Exchange, { entry, held }: Held, { status, headers }: Response): boolean {
  if (status !== 200 || exchange.method !== "HEAD" || entry.head) return status === 304;
  const sent = ["etag", "last-modified"].filter((name) => headers.has(name));
  const length = headers.get("content-length");
  const same =
    entry.status === 200 &&
    sent.length > 0 &&
    sent.every((name) => headers.get(name) === fieldValue(entry.headers, name)) &&
    (length === null || Number(length) === (entry.gzipOffset ?? entry.size));
  const outdated = !same && exchange.cache.purges.apply(entry, urlKeyOf(exchange), true);
  if (outdated && outdated.invalidated === undefined) {
    const stale = { entry: { ...outdated, invalidated: Date.now() }, ref: undefined, held };
    keepAlive(exchange, Promise.resolve(write(exchange, stale)));
  }
  return same;
}

/** Updates the stored response from one that confirms it (RFC 9111 §4.3.4), and answers from it. */
export async function freshen(
  attempt: Attempt,
  { entry, held }: Held,
  response: Response,
): Promise<Response | undefined> {
  const { exchange, fill } = attempt;
  discard(response);
  emit(exchange, "revalidated", "not-modified");
  const head = { ...entry, headers: updatedFields(entry.headers, response.headers) };
  // A HEAD may update what a GET stored, and the entry stays a GET's.
  const method = exchange.method === "HEAD" && !entry.head ? "GET" : exchange.method;
  const updated = draft({ ...exchange, method }, fill, head, assess(exchange, fill, head), entry.tags);
  // The handler could not be asked again, so the stored response answers for the last time.
  if (contradicts(response, entry)) updated.refusal = "other-validators";
  const { gzipOffset } = entry;
  const refusal = await (gzipOffset
    ? commit(attempt, updated, held.subarray(0, gzipOffset), held)
    : commit(attempt, updated, held));
  const status = `fwd=${exchange.miss}; fwd-status=${response.status}`;
  return fromDraft(exchange, updated, { status: refusal ? `${status}; detail=${refusal}` : status });
}
