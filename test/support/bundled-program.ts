import { mkdtempSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const PACKAGES = fileURLToPath(new URL("../../node_modules", import.meta.url));
const bundles = new Map<string, string>();

/**
 * The path of a program's copy that has the built package inside. It is for programs that are started many times, since
 * finding the package's files takes most of a start. The copy goes with the run's temporary folder.
 */
export function bundledProgram(path: string): string {
  if (!bundles.has(path)) {
    const folder = mkdtempSync(join(tmpdir(), "program-"));
    symlinkSync(PACKAGES, join(folder, "node_modules"), "junction");
    const outfile = join(folder, "program.mjs");
    const external = ["bun:*", "redis", "ioredis", "@hono/node-server"];
    buildSync({ entryPoints: [path], outfile, bundle: true, format: "esm", platform: "node", external });
    bundles.set(path, outfile);
  }
  return bundles.get(path);
}
