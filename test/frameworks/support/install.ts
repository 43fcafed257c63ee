import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const here = fileURLToPath(new URL("..", import.meta.url));

/** Installs the package beside the frameworks, from the tarball that users get. */
export default function install(): void {
  const built = join(here, ".built");
  mkdirSync(built, { recursive: true });
  const npm = (cwd: string, ...args: string[]) => execFileSync("npm", args, { cwd, encoding: "utf8" }).trim();
  const tarball = npm(join(here, "../.."), "pack", "--silent", "--pack-destination", built);
  npm(here, "install", "--no-save", "--ignore-scripts", "--prefer-offline", "--no-audit", join(built, tarball));
}
