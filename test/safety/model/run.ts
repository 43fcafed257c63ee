// Plays a range of histories on the built package, in Node or Bun. A seed gives the same history in any range.
import { parseArgs } from "node:util";
import { play } from "./history.ts";

const PROGRESS_EVERY = 20_000;
const MAX_FAILURES = 20;

const { values } = parseArgs({
  options: { from: { type: "string", default: "0" }, count: { type: "string", default: "100000" } },
});
const [from, count] = [values.from, values.count].map(Number);
if (!Number.isSafeInteger(from) || !Number.isSafeInteger(count) || from < 0 || count < 1) {
  throw new RangeError("--from must be a whole number, and --count one above zero");
}

const tally = {};
const began = performance.now();
let played = 0;
let failures = 0;

function summarize() {
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`Seeds ${from} to ${from + played - 1}: ${tally.requests} requests, ${failures} failed, ${seconds} s`);
}

while (played < count && failures < MAX_FAILURES) {
  const failure = await play(from + played++, { tally });
  // One trace is enough to start from, and the others can be had by their seeds.
  if (failure) console.log(failures++ ? failure.report.split("\n", 1)[0] : failure.report);
  if (played % PROGRESS_EVERY === 0 && played < count) summarize();
}
summarize();
process.exitCode = failures ? 1 : 0;
