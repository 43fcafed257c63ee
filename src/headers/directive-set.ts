import { isToken } from "./list.js";

/** Response directives by their names on the wire: an argument without quotes, `true` for none, `false` for removed. */
export type DirectiveSet = Readonly<Record<string, string | boolean | undefined>>;

const TIMED = ["max-age", "s-maxage", "stale-while-revalidate", "stale-if-error"];

export const takesSeconds = (name: string): boolean => TIMED.includes(name);

export const takesFieldNames = (name: string): boolean => name === "private" || name === "no-cache";

/** Both sets, with `over` winning. `public` and an unqualified `private` displace each other. */
export function mergeSets(under: DirectiveSet, over: DirectiveSet): DirectiveSet {
  const merged = { ...under, ...over };
  if (merged.public && merged.private === true) delete merged[over.private === true ? "public" : "private"];
  return merged;
}

/** Field names are always quoted, as RFC 9111 §5.2.2.4 asks. `public` or `private` comes first. */
export function formatSet(set: DirectiveSet): string {
  let text = "";
  for (const name in { public: true, private: true, ...set }) {
    const argument = set[name];
    if (argument === true) text += `, ${name}`;
    else if (typeof argument === "string")
      text += `, ${name}=${isToken(argument) && !takesFieldNames(name) ? argument : JSON.stringify(argument)}`;
  }
  return text.slice(2);
}

/** Of two arguments of `private` or `no-cache`, one that covers both: unqualified, or else every field name. */
export function widest(a: DirectiveSet[string], b: string | true): string | true {
  if (a === true || b === true) return true;
  return a && a !== b ? `${a}, ${b}` : b;
}
