import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../package/project.js";

const read = (file: string): string => readFileSync(file, "utf8");

const DOC = String.raw`(?<doc>/\*\*(?:(?!\*/)[^])*\*/\s*)?`;
const DECLARATION = new RegExp(
  String.raw`${DOC}^export (?:declare )?(?<kind>function|const|class|interface|type) (?<name>\w+)(?<body>.*(?:\n[ }].*)*)`,
  "gm",
);
const MEMBER = new RegExp(String.raw`${DOC}^ {4}(?:readonly )?(?<name>\w+)(?<mark>\??[:(<])`, "gm");

type Declaration = { doc?: string; kind: string; name: string; body: string };

/** What a declaration file exports, with the names that it takes from other files. */
function exportsOf(file: string): Declaration[] {
  const text = read(file);
  const own = [...text.matchAll(DECLARATION)].map(({ groups }) => groups as Declaration);
  const lists = [...text.matchAll(/^export (?:type )?\{(.+)\}/gm)];
  const passedOn = lists.flatMap(([, list]) => list.replaceAll("type ", "").match(/\w+/g));
  return own.concat(
    passedOn.flatMap((name) => {
      const [, source] = text.match(new RegExp(String.raw`\{.*\b${name}\b.*\} from "(.+)\.js"`));
      return exportsOf(join(file, "..", `${source}.d.ts`)).filter((found) => found.name === name);
    }),
  );
}

const hasExample = (doc: string): boolean => /@example|```/.test(doc);

/** What the hovers of a name and of its members lack. */
function lacksOf({ doc = "", kind, name, body }: Declaration): string[] {
  const lacks = doc ? [] : [`${name}: a purpose`];
  if (kind !== "interface" && kind !== "type" && !hasExample(doc)) lacks.push(`${name}: an example`);
  if (kind !== "interface") return lacks;
  for (const { groups } of body.matchAll(MEMBER)) {
    const { doc = "", name: member, mark } = groups;
    if (!doc) lacks.push(`${name}.${member}: a purpose`);
    const isOption = name.endsWith("Options") && mark.startsWith("?");
    if (isOption && !doc.includes("Default")) lacks.push(`${name}.${member}: a default`);
    if (name === "HttpCache" && !hasExample(doc)) lacks.push(`${name}.${member}: an example`);
  }
  return lacks;
}

const { exports } = JSON.parse(read(join(root, "package.json")));
const ENTRIES = Object.keys(exports).filter((entry) => exports[entry].types);

test.for(ENTRIES)("the hovers of %s give each purpose, default and example", (entry) => {
  const declarations = exportsOf(join(root, exports[entry].types));
  expect(declarations).not.toEqual([]);
  expect(declarations.flatMap(lacksOf)).toEqual([]);
});
