import { isToken, parseList } from "./list.js";

/**
 * A directive's name in lower case, and its argument without quotes. That is `true` where it has none, and empty where
 * stray text follows the name. So only `true` shows that a directive such as `public` is well formed.
 */
export type Directive = [name: string, argument: string | true];

/** Splits `Cache-Control` by the grammar of RFC 9111 §5.2, in order and with repeats. It never throws. */
export function parseDirectives(value: string | null | undefined): Directive[] {
  return parseList(value).map((member) => {
    // The name ends at the first stray character, so that a mistyped `private; max-age=60` stays private.
    const [, name = "", argument, quoted] = /^([^\s=;]*)(?:=("(.*)"$|.*))?/s.exec(member) as RegExpExecArray;
    if (name === member) return [name.toLowerCase(), true];
    return [name.toLowerCase(), quoted?.replace(/\\(.)/gs, "$1") ?? argument ?? ""];
  });
}

/** The field names that qualify `private` or `no-cache`. A malformed list has none, so it restricts the whole response. */
export function parseFieldNames(argument: string | true): string[] {
  const names = argument === true ? [] : parseList(argument);
  return names.every(isToken) ? names : [];
}

/** RFC 9111 §1.2.2: digits only, and at most 2³¹. */
export const parseDeltaSeconds = (text: unknown): number | undefined =>
  typeof text === "string" && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : undefined;
