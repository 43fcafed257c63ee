const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

// The three formats of RFC 9110 §5.6.7. A cache matches them in any letter case (RFC 9111 §4.2).
const IMF_FIXDATE =
  /^(?:mon|tue|wed|thu|fri|sat|sun), (?<day>\d\d) (?<month>\w{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) gmt$/i;
const RFC_850_DATE =
  /^(?:mon|tues|wednes|thurs|fri|satur|sun)day, (?<day>\d\d)-(?<month>\w{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/i;
const ASCTIME_DATE =
  /^(?:mon|tue|wed|thu|fri|sat|sun) (?<month>\w{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/i;

type DateParts = Record<"day" | "month" | "year" | "time", string>;

/** A two-digit year is at most 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date(Date.now()).getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}

/**
 * Epoch milliseconds of a date in one of the three formats, or `undefined`.
 * `Date.parse` will not do: it reads `0` and `3000` as years, and asctime in the machine's zone.
 */
export function parseHttpDate(value: string | null | undefined): number | undefined {
  const match = value && (IMF_FIXDATE.exec(value) ?? RFC_850_DATE.exec(value) ?? ASCTIME_DATE.exec(value));
  if (!match) return;
  const parts = match.groups as DateParts;
  const month = MONTHS.indexOf(parts.month.toLowerCase());
  const [hour, minute, second] = parts.time.split(":").map(Number) as [number, number, number];
  const midnight = Date.UTC(fullYear(parts.year), month, Number(parts.day));
  // A day that the month lacks rolls over into another month.
  if (new Date(midnight).getUTCMonth() !== month || hour > 23 || minute > 59 || second > 60) return;
  return midnight + ((hour * 60 + minute) * 60 + second) * 1000;
}

export const formatHttpDate = (time: number): string => new Date(time).toUTCString();

let lastSecond: number | undefined;
let lastDate = "";

/** The same for a response that has just come. Those of one second all get the same string. */
export function formatRecentDate(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== lastSecond) lastDate = formatHttpDate(time);
  lastSecond = second;
  return lastDate;
}
