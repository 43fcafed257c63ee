import { mkdtempSync, readFileSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const IN_MEMORY = "/dev/shm";
const ROOM = 4 * 2 ** 30;

/** A container's is often tiny, or forbids programs, which the tests of installing put there. */
function isMemoryUsable(): boolean {
  try {
    const mounts = readFileSync("/proc/mounts", "utf8").split("\n");
    const mount = mounts.findLast((line) => line.includes(` ${IN_MEMORY} `));
    const { bavail, bsize } = statfsSync(IN_MEMORY);
    return / rw,/.test(mount) && !/noexec/.test(mount) && bavail * bsize >= ROOM;
  } catch {
    return false;
  }
}

/**
 * Gives the run a temporary folder of its own, in memory where it can. Miniflare's storage, SQLite, Deno and Chromium
 * all wait for the disk at every write. The programs that the tests start share their compiled code there too.
 */
export default function setUp() {
  const folder = mkdtempSync(join(!process.env.TMPDIR && isMemoryUsable() ? IN_MEMORY : tmpdir(), "tests-"));
  // Deno grants a path under /dev only with every permission.
  process.env.TMPDIR_ON_DISK = tmpdir();
  process.env.TMPDIR = folder;
  process.env.NODE_COMPILE_CACHE ??= join(folder, "compiled");
  return () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
