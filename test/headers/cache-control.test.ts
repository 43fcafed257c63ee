import { formatCacheControl, parseCacheControl } from "fetch-http-cache";
import { expect, test } from "vitest";

const TEXT = 'public, max-age=3600, no-cache="set-cookie"';

test.each([
  [{ public: true, maxAge: [1, "hour"], noCache: ["set-cookie"] }, TEXT],
  [["public", { maxAge: 3600, noCache: ["set-cookie"] }], TEXT],
  [TEXT, TEXT],
  ["PUBLIC,Max-Age=3600 , no-cache=set-cookie", TEXT],
  [["noStore", "must-understand"], "no-store, must-understand"],
  [{ sMaxage: "1500ms", staleIfError: 0, maxAge: undefined }, "s-maxage=1, stale-if-error=0"],
  [["public, max-age=5", { maxAge: false }], "public"],
  [["public", "private"], "private"],
  [["private", "public"], "public"],
  [{ public: true, private: ["a", "b"] }, 'public, private="a, b"'],
  [{ private: [] }, "private"],
  [{ extensions: { a: true, b: 1, c: 'x", public', d: false } }, 'a, b=1, c="x\\", public"'],
  ['community="a b"', 'community="a b"'],
  [{}, ""],
])("formats %j", (directives, text) => expect(formatCacheControl(directives)).toBe(text));

test.each([
  [{ maxage: 1 }, /known, like maxAge.*"maxage"/],
  [{ sMaxAge: 1 }, /known, like sMaxage/],
  [{ "stale-if-error": 1 }, /known, like staleIfError/],
  [{ extension: {} }, /known, like extensions/],
  [["pubilc"], /known, like public/],
  ["privat, max-age=1", /known, like private/],
  ["max-age=soon", /maxAge.*soon/],
  ["max-age", /maxAge/],
  ["public; max-age=1", /a list with commas/],
  ["public max-age=1", /a list with commas/],
  [{ maxAge: -1 }, /maxAge.*-1/],
  [{ public: "yes" }, /public must be a boolean, got "yes"/],
  [{ noCache: ['a"'] }, /noCache.*list of names/],
  [{ extensions: { a: "x\r\nset-cookie: y" } }, /a must be/],
  [{ extensions: { "a, b": true } }, /a, b must be/],
  [{ extensions: { a: {} } }, /a must be/],
  [null, /directives.*null/],
  [60, /directives.*60/],
])("refuses %j", (directives, message) => expect(() => formatCacheControl(directives)).toThrow(message));

test.each([
  [null, {}],
  [TEXT, { public: true, maxAge: 3600, noCache: ["set-cookie"] }],
  ['No-Store, MAX-AGE="5", max-age=9', { noStore: true, maxAge: 5 }],
  ["max-age=abc, s-maxage=-1", {}],
  ["public=false, immutable=0, must-understand=no, max-age=60", { maxAge: 60 }],
  ["public; x, public junk, public =1, max-age =60", {}],
  ["no-store=0, no-transform;x, must-revalidate=no", { noStore: true, noTransform: true, mustRevalidate: true }],
  ['private junk, no-cache="a" b', { private: true, noCache: true }],
  ["private, public", { private: true }],
  ['no-cache="a", no-cache="b", private="a", private', { noCache: ["a", "b"], private: true }],
  ['a="no-store, private", b', { extensions: { a: "no-store, private", b: true } }],
])("parses %j", (text, directives) => expect(parseCacheControl(text)).toEqual(directives));
