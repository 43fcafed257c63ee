import { summarize } from "./measure.js";

export const OURS = "fetch-http-cache";
const PEERS = ["ocache", "@web-widget/shared-cache", "hono/cache"];

const digits = (value) => (value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3));

export const figure = (result) => (result ? `${digits(result.median)} ±${Math.round(result.spread * 100)}%` : "");

/** The median of the rounds' own ratios, which a change in the machine's speed between rounds leaves alone. */
export const ratio = (a, b) =>
  a && b ? summarize(a.samples.map((sample, round) => sample / b.samples[round])).median.toFixed(2) : "";

/** Prints a Markdown table under a heading. */
export function table(title, head, rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log([`\n### ${title}\n`, line(head), line(head.map(() => "---")), ...rows.map(line)].join("\n"));
}

/** The fastest peer's time over ours, or nothing where no peer was timed. */
export function peerRatio(results) {
  const peers = PEERS.flatMap((name) => results[name] ?? []);
  return ratio(peers.sort((a, b) => a.median - b.median)[0], results[OURS]);
}

/** Prints a table with a column for each runtime, a row for each subject, and `moreRows` worked out from a column. */
export function byRuntime(title, results, moreRows = {}) {
  const columns = Object.values(results);
  const names = [...new Set(columns.flatMap(Object.keys))];
  table(
    title,
    ["", ...Object.keys(results)],
    [
      ...names.map((name) => [name, ...columns.map((column) => figure(column[name]))]),
      ...Object.entries(moreRows).map(([name, cell]) => [name, ...columns.map(cell)]),
    ],
  );
}
