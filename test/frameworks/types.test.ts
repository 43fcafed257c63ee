import { cp, mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needsFramework, PAGES, readPage, samplesIn } from "../docs/pages.js";
import { typeErrors } from "../package/type-check.js";
import { here } from "./support/site.js";

test("the adapters and the manual's samples type-check against the real frameworks", { timeout: 180_000 }, async () => {
  const project = join(here, ".built/types");
  await rm(project, { recursive: true, force: true });
  await mkdir(project, { recursive: true });
  await cp(join(here, "support/usage.ts"), join(project, "usage.ts"));
  const samples = PAGES.flatMap((page) => samplesIn(readPage(page))).filter(needsFramework);
  const files = samples.map((_, index) => `sample-${index}.ts`);
  for (const [index, { line, code }] of samples.entries()) {
    await writeFile(join(project, files[index]), "\n".repeat(line - 1) + code);
  }
  const options = { skipLibCheck: true, lib: ["ESNext", "DOM"], module: "Preserve" };
  expect(samples.length).toBeGreaterThan(5);
  expect(await typeErrors(project, "node", ["usage.ts", ...files], options)).toEqual([]);
});
