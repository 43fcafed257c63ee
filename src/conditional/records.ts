import { invalid } from "../support/options.js";
import { toEpoch } from "./time.js";

/** One record, such as a database row, or a list of them. */
export type Records = object | readonly object[];

type Row = Record<string, unknown>;

export function listRecords(name: string, records: Records): Row[] {
  const list: unknown[] = Array.isArray(records) ? records : [records];
  for (const record of list)
    if (!record || typeof record !== "object") invalid(name, "a record or a list of records", record);
  return list as Row[];
}

/** The first of the fields that the record has, and its value. The error leaves out the record, which may be secret. */
export function readField(record: Row, ...fields: string[]): [field: string, value: unknown] {
  const field = fields.find((name) => record[name] != null) ?? fields.find((name) => record[name] === null);
  if (field === undefined) invalid("A record", `an object with the field ${fields.join(" or ")}`, Object.keys(record));
  return [field, record[field]];
}

const TIME_FIELDS = ["updatedAt", "updated_at"];

/** Whether the record says when it last changed. A column that was never set is `null`. */
export const isDated = (record: Row): boolean => TIME_FIELDS.some((name) => record[name] != null);

/** Epoch milliseconds of the latest change, or `undefined` for an empty list. It throws for a record with no time. */
export function newestUpdate(records: Row[], field?: string): number | undefined {
  const fields = field === undefined ? TIME_FIELDS : [field];
  let newest: number | undefined;
  for (const record of records) newest = Math.max(newest ?? -Infinity, toEpoch(...readField(record, ...fields)));
  return newest;
}
