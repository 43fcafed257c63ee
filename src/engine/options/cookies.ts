import { checkKeys, invalid } from "../../support/options.js";
import { nameMatcher } from "./name-patterns.js";

/** Which cookies matter. Names may have `*` for any run of characters, as in `_ga*`. */
export interface CookiesOptions {
  /**
   * Keep only these cookies. Earlier middleware may have read one that is dropped so, and the response is then stored
   * only if it says `public` or `s-maxage`. Default: all.
   */
  include?: readonly string[];
  /** Drop these cookies, which say nothing of who is asking. Default: none. */
  exclude?: readonly string[];
}

type Normalizer = (value: string) => string;

const credentialTests: WeakMap<Normalizer, (value: string) => boolean> = /* @__PURE__ */ new WeakMap();

/** Whether a `normalize` function removes from this value something that may tell who is asking. */
export const dropsCredential = (normalizer: Normalizer, value: string): boolean =>
  credentialTests.get(normalizer)?.(value) ?? false;

/** RFC 6265 §4.2.1. A cookie without `=` has an empty name. */
const parseCookies = (value: string): { name: string; pair: string }[] =>
  value
    .split(";")
    .map((pair) => pair.trim())
    .filter(Boolean)
    .map((pair) => ({ name: pair.slice(0, Math.max(0, pair.indexOf("="))).trim(), pair }));

/**
 * Makes a `normalize` function for `Cookie` that keeps the cookies that matter, sorted by name. With none left the
 * field goes, so that a visitor with only analytics cookies gets hits.
 *
 * @example withHttpCache(app, { normalize: { cookie: cookies({ exclude: ["_ga*"] }) } });
 */
export function cookies(options: CookiesOptions): (cookie: string) => string {
  checkKeys("cookies' options", options, ["include", "exclude"]);
  if (options.include === undefined && options.exclude === undefined) {
    invalid("cookies' options", "an object with include or exclude", options);
  }
  const { include = ["*"], exclude = [] } = options;
  const included = nameMatcher("cookies.include", include);
  const excluded = nameMatcher("cookies.exclude", exclude);

  const normalizer: Normalizer = (value) =>
    parseCookies(value)
      .filter(({ name }) => included(name) && !excluded(name))
      .sort((a, b) => (a.name < b.name ? -1 : a.name > b.name ? 1 : 0))
      .map(({ pair }) => pair)
      .join("; ");
  if (options.include) {
    credentialTests.set(normalizer, (value) =>
      parseCookies(value).some(({ name }) => !included(name) && !excluded(name)),
    );
  }
  return normalizer;
}
