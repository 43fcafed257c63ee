import { hasNonce } from "../headers/content-security-policy.js";
import { parseDirectives, parseFieldNames } from "../headers/directives.js";
import { CONNECTION_FIELDS, FIELDS_OF_THE_BYTES } from "../headers/fields.js";
import { parseNames } from "../headers/list.js";

export type Field = [name: string, value: string];

/** RFC 9111 §3.1. Age is worked out anew for each use. */
const NOT_STORED = [
  ...CONNECTION_FIELDS,
  "age",
  "proxy-authenticate",
  "proxy-authentication-info",
  "proxy-authorization",
];

/** RFC 9111 §3.2: these describe the stored bytes, which an update does not change. */
const NOT_UPDATED = [...FIELDS_OF_THE_BYTES, "content-length", "etag"];

/** False for the fields without which the rest of a stored response would be misread. */
export const isDispensable = (name: string): boolean =>
  /^[\w-]+$/.test(name) &&
  !["vary", "content-encoding", "content-range"].includes(name) &&
  !name.endsWith("cache-control");

export const without = (fields: readonly Field[], ...names: string[]): Field[] =>
  fields.filter((field) => !names.includes(field[0]));

export const fieldValue = (fields: readonly Field[], name: string): string | undefined =>
  fields.find((field) => field[0] === name)?.[1];

/** The fields to store: all but those of the connection, and those that are `withheld`. */
export function storedFields(fields: readonly Field[], withheld: readonly string[]): Field[] {
  const omitted = new Set([...withheld, ...parseNames(fieldValue(fields, "connection")).filter(isDispensable)]);
  return fields.filter((field) => !NOT_STORED.includes(field[0]) && !omitted.has(field[0]));
}

const mediaType = (value = ""): string => (value.split(";")[0] as string).trim().toLowerCase();

/** Whether a field of a 304 may replace the stored one. What belongs to the stored body may not. */
function isUpdatable([name, value]: Field, stored: readonly Field[]): boolean {
  const old = fieldValue(stored, name);
  // Frameworks put their default type on a 304.
  if (name === "content-type") return mediaType(value) === mediaType(old);
  return !NOT_UPDATED.includes(name) && !hasNonce(name, value) && !hasNonce(name, old ?? "");
}

/** The stored fields as a 304 or a response to `HEAD` updates them (RFC 9111 §3.2). The old `Date` always goes. */
export function updatedFields(stored: readonly Field[], update: readonly Field[]): Headers {
  const changed = update.filter((field) => isUpdatable(field, stored));
  const replaced = new Set(["date", ...changed.map(([name]) => name)]);
  const fields = new Headers(stored.filter(([name]) => !replaced.has(name)));
  for (const [name, value] of changed) fields.append(name, value);
  // An old targeted field would override a restriction that may be new (RFC 9213 §2.2).
  const restricted = parseDirectives(fieldValue(update, "cache-control")).some(
    ([name, argument]) => name === "no-store" || (name === "private" && !parseFieldNames(argument).length),
  );
  if (restricted && !replaced.has("cdn-cache-control")) fields.delete("cdn-cache-control");
  // The stored body was chosen by the fields that it varied on, whatever the update names.
  const now = parseNames(fields.get("vary"));
  for (const name of parseNames(fieldValue(stored, "vary"))) if (!now.includes(name)) fields.append("vary", name);
  return fields;
}
