import { execFile, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { bundledProgram } from "../../support/bundled-program.js";
import { kill } from "../../support/redis.js";

const pathOf = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const RUNTIMES = { node: process.execPath, bun: pathOf("../../../node_modules/.bin/bun") };

/** Starts one of ../programs on the built package. It is killed when the test ends. */
export function startProgram(runtime: keyof typeof RUNTIMES, name: string, ...args) {
  const child = spawn(RUNTIMES[runtime], [bundledProgram(pathOf(`../programs/${name}`)), ...args.map(String)]);
  onTestFinished(() => kill(child));
  let errors = "";
  child.stderr.on("data", (text) => {
    errors += text;
  });
  const ended = new Promise((resolve) =>
    child.on("close", (code) => resolve(code === 0 ? "ok" : `${code}: ${errors}`)),
  );
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function nextLine(): Promise<string> {
    const { value, done } = await lines.next();
    if (done) throw new Error(`${name} ended with ${await ended}`);
    return value;
  }
  return { child, ended, nextLine };
}

/** Runs the contract under `bun test`, and gives its report. It rejects if a test fails. */
export async function bunContract(env = {}): Promise<string> {
  const args = ["test", "--timeout=30000", pathOf("../programs/bun-contract.mjs")];
  return (await promisify(execFile)(RUNTIMES.bun, args, { env: { ...process.env, NO_COLOR: "1", ...env } })).stderr;
}
