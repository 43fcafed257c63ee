import { expect, test } from "vitest";
import { readPage } from "./pages.js";

const captures = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, found]) => found);

/** The text of an exported type or interface in a file of `src/`. */
const declaration = (file: string, name: string): string =>
  readPage(`src/${file}`).match(new RegExp(String.raw`^export \w+ ${name}\b.*(\n[ }].*)*`, "m"))[0];

test("the table of options has each option once, and no other", () => {
  const options = captures(declaration("engine/options/options.ts", "HttpCacheOptions"), /^ {2}(\w+)\?:/gm);
  const section = readPage("docs/cache.md")
    .split(/^## /m)
    .find((text) => text.startsWith("Options"));
  const listed = captures(section, /^\| (`.*?) \|/gm).flatMap((cell) => cell.match(/\w+/g));
  expect(listed.sort()).toEqual(options.sort());
});

test.for([
  ["policy/selection.ts", "NoMatch"],
  ["policy/storability.ts", "Refusal"],
  ["engine/events.ts", "BypassReason"],
  ["engine/events.ts", "NotStoredReason"],
  ["engine/events.ts", "ErrorReason"],
  ["engine/events.ts", "PurgeReason"],
  ["engine/events.ts", "CacheEvent"],
])("the manual explains each word of %s's %s", ([file, name]) => {
  const words = captures(declaration(file, name), /"([a-z-]+)"/g);
  const manual = readPage("docs/why-not-cached.md") + readPage("docs/observing.md");
  expect(words).not.toEqual([]);
  expect(words.filter((word) => !manual.includes(`\`${word}\``))).toEqual([]);
});
