import { expect, test } from "vitest";
import { formatHttpDate, parseHttpDate } from "../../src/headers/http-date.js";

const TIME = Date.UTC(1994, 10, 6, 8, 49, 37);

test.each([
  "Sun, 06 Nov 1994 08:49:37 GMT",
  "Sunday, 06-Nov-94 08:49:37 GMT",
  "Sun Nov  6 08:49:37 1994",
  "Sun Nov 06 08:49:37 1994",
  "SUN, 06 nov 1994 08:49:37 gMT",
])("reads %s", (text) => expect(parseHttpDate(text)).toBe(TIME));

test.each([
  "0",
  "-1",
  "3000",
  "",
  "2024-01-01T00:00:00Z",
  "Sun, 31 Nov 1994 08:49:37 GMT",
  "Sun, 06 Anf 1994 08:49:37 GMT",
  "Sun, 06 Nov 94 08:49:37 GMT",
  "Sun, 06 Nov 1994 24:49:37 GMT",
  "Sun, 06 Nov 1994 08:49:37 UTC",
  "Sun, 06-Nov-1994 08:49:37 GMT",
  "Sunday, 06-Nov-1994 08:49:37 GMT",
  "Sunday, 06 Nov 1994 08:49:37 GMT",
  "Sun, 06-Nov-94 08:49:37 GMT",
  "Sunday, 06 Nov-94 08:49:37 GMT",
  "Son, 06 Nov 1994 08:49:37 GMT",
  "Sun Nov 6 08:49:37 1994",
  "Sun Nov 006 08:49:37 1994",
  "Sun, 06 Nov 1994 08:49:37 GMT, Sun, 06 Nov 1994 08:49:37 GMT",
])("refuses %j", (text) => expect(parseHttpDate(text)).toBeUndefined());

test("writes IMF-fixdate", () => expect(formatHttpDate(TIME + 600)).toBe("Sun, 06 Nov 1994 08:49:37 GMT"));
