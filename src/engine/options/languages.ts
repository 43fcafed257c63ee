import { parseWeighted } from "../../headers/accept.js";
import { invalid } from "../../support/options.js";

/**
 * Makes a `normalize` function for `Accept-Language` that picks one of your languages: by q-value, taking `fr-CH` as
 * `fr`, and falling back to the first.
 *
 * ```ts
 * withHttpCache(app, { normalize: { "accept-language": languages(["en", "fr"]) } });
 * ```
 */
export function languages(supported: readonly string[]): (acceptLanguage: string) => string {
  const isTag = (tag: unknown) => typeof tag === "string" && /^[a-z]{1,8}(-[a-z\d]{1,8})*$/i.test(tag);
  if (!Array.isArray(supported) || !supported.length || !supported.every(isTag)) {
    invalid("languages", 'a list of language tags, such as ["en", "fr"]', supported);
  }
  const spellings = new Map<string, string>(supported.map((tag) => [tag.toLowerCase(), tag]));
  const longestFirst = [...spellings.keys()].sort((a, b) => b.length - a.length);
  const within = (tag: string, prefix: string) => tag === prefix || tag.startsWith(`${prefix}-`);

  return (acceptLanguage) => {
    const ranges = parseWeighted(acceptLanguage);
    const refused = new Set(ranges.filter(([, weight]) => !weight).map(([range]) => range));
    const offered = [...spellings.keys()].filter((tag) => !refused.has(tag));
    for (const [range, weight] of ranges) {
      if (!weight) break;
      // RFC 4647: lookup first, then filtering, so that `pt` finds `pt-BR`.
      const tag =
        longestFirst.find((tag) => within(range, tag) && !refused.has(tag)) ??
        offered.find((tag) => range === "*" || within(tag, range));
      if (tag) return spellings.get(tag) as string;
    }
    return supported[0] as string;
  };
}
