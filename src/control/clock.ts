import type { DirectiveSet } from "../headers/directive-set.js";
import { formatHttpDate } from "../headers/http-date.js";
import { type Field, wasSentStale } from "./marks.js";
import { directivesOf } from "./merge.js";

const LIFETIMES = ["max-age", "s-maxage"];

/** The nearest cache's `ttl` is not positive (RFC 9211 §2.4). This outlasts copies of both request and response. */
const REPORTED_STALE = /; *ttl=[-0][^,]*$/;

/** Whether the layer states a lifetime, and that lifetime is in force in the field that it was merged into. */
function setsLifetime(layer: DirectiveSet, field: Field): boolean {
  const stated = LIFETIMES.filter((name) => layer[name]);
  const merged = directivesOf(field);
  return stated.length > 0 && stated.every((name) => merged[name] === layer[name]) && merged["no-cache"] !== true;
}

/**
 * Makes a layer's lifetime run from now. Caches count a response's age from both `Age` and `Date` (RFC 9111 §4.2.3), so
 * an aged response would use the lifetime up before it arrived. A stale response is not made fresh again.
 */
export function restartClock(response: Response, layer: DirectiveSet, field: Field): void {
  const { headers } = response;
  const isAged = headers.has("age") || Date.parse(headers.get("date") ?? "") < Date.now();
  if (!isAged || !setsLifetime(layer, field)) return;
  if (wasSentStale(response) || REPORTED_STALE.test(headers.get("cache-status") ?? "")) return;
  headers.delete("age");
  if (headers.has("date")) headers.set("date", formatHttpDate(Date.now()));
}
