import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundle } from "./bundle.js";
import { table } from "./report.js";

/** Dollars for a million of each, on the Workers Paid plan. */
const PRICES = {
  "KV reads": 0.5,
  "KV writes": 5,
  "object requests": 0.15,
  "rows read": 0.001,
  "rows written": 1,
  "Cache API calls": 0,
};

const dollars = (counts) => Object.entries(counts).reduce((sum, [unit, count]) => sum + count * PRICES[unit], 0);

function cell(counts) {
  const units = Object.entries(counts).map(([unit, count]) => `${+count.toFixed(2)} ${unit}`);
  return `$${dollars(counts).toFixed(2)}: ${units.join(", ")}`;
}

export async function bill() {
  const worker = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script: bundle('export * from "./bill-worker.js"; export { default } from "./bill-worker.js";'),
      compatibilityDate: "2026-08-01",
      kvNamespaces: ["KV"],
      durableObjects: { OBJECTS: { className: "CountingObject", useSQLite: true } },
      cf: false,
    }),
  );
  async function ask(name) {
    const response = await worker.dispatchFetch("http://localhost/", { method: "POST", body: name });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }
  try {
    const rows = [];
    for (const name of await ask("")) {
      const { hit, fill, purge } = await ask(name);
      rows.push([name, cell(hit), cell(fill), cell(purge)]);
    }
    table("Cloudflare's bill for a million, and what each one is billed for", ["store", "hit", "fill", "purge"], rows);
  } finally {
    await worker.dispose();
  }
}
