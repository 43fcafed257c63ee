import { percentDecode } from "../../headers/percent-encoding.js";
import { checkKeys, invalid } from "../../support/options.js";
import { nameMatcher } from "./name-patterns.js";
import type { QueryOptions } from "./options.js";

/** Makes the function that gives a URL as it is keyed. Parameters that stay keep their bytes. */
export function queryRewriter(option: string, options: QueryOptions): (url: string) => string {
  checkKeys(option, options, ["sort", "include", "exclude"]);
  const { sort = false } = options;
  if (typeof sort !== "boolean") invalid("query.sort", "true or false", sort);
  const { include = ["*"], exclude = [] } = options;
  const included = nameMatcher("query.include", include);
  const excluded = nameMatcher("query.exclude", exclude);

  return (url) => {
    const start = url.indexOf("?");
    if (start < 0) return url;
    const parameters = url
      .slice(start + 1)
      .split("&")
      .map((text) => [percentDecode((text.split("=", 1)[0] as string).replaceAll("+", " ")), text] as const)
      .filter(([name, text]) => text && included(name) && !excluded(name));
    if (sort) parameters.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0));
    const query = parameters.map(([, text]) => text).join("&");
    return url.slice(0, start) + (query && `?${query}`);
  };
}
