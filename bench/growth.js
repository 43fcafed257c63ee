import { createHttpCache, memoryStore, withHttpCache } from "fetch-http-cache";
import { alternate, compare, seeded, stepOf } from "./measure.js";
import { KIB, originOf, page } from "./origin.js";
import { figure, ratio, table } from "./report.js";

const body = page(KIB);
/** Enough URLs to ask for that they do not all sit in the processor's cache. */
const SAMPLE = 1000;

async function filled({ entries = 1000, tags = 10, headerSize = 200 }) {
  const origin = originOf(body, {
    "cache-tag": Array.from({ length: tags }, (_, i) => `tag:${i}`).join(),
    "x-padding": "x".repeat(headerSize),
  });
  const options = { store: memoryStore({ maxBytes: 2 ** 31 }), compress: false };
  const cache = createHttpCache(options);
  const handler = withHttpCache(origin, cache);
  for (let i = 0; i < entries; i++) await (await handler(new Request(`http://localhost/${i}`))).arrayBuffer();
  /** Hits on `count` URLs from all over the store, in a shuffled order. */
  const hits = (count) => {
    const random = seeded(1);
    const requests = Array.from({ length: count }, (_, i) => [random(), (i * entries) / count])
      .sort((a, b) => a[0] - b[0])
      .map(([, id]) => new Request(`http://localhost/${id}`));
    let turn = 0;
    // A cache of its own on the store, or one subject would push out the hits that another had prepared.
    return stepOf({ handler: withHttpCache(origin, options), origin }, () => requests[turn++ % count], { size: KIB });
  };
  return { cache, hits };
}

/** Microseconds to purge a tag that `count` entries have. */
async function purge({ cache }, count) {
  const handler = withHttpCache(originOf(body, { "cache-tag": "purged" }), cache);
  for (let i = 0; i < count; i++) await (await handler(new Request(`http://localhost/purged/${i}`))).arrayBuffer();
  const start = performance.now();
  await cache.invalidateTags(["purged"]);
  return (performance.now() - start) * 1000;
}

export async function growth() {
  const small = await filled({});
  const large = await filled({ entries: 100_000 });
  const hits = await compare({
    "1,000 entries, 10 tags, a 200-byte field": small.hits(SAMPLE),
    "10,000 entries": (await filled({ entries: 10_000 })).hits(SAMPLE),
    "100,000 entries": large.hits(SAMPLE),
    "100,000 entries, all asked for alike": large.hits(100_000),
    "100 tags": (await filled({ tags: 100 })).hits(SAMPLE),
    "a 2,000-byte field": (await filled({ headerSize: 2000 })).hits(SAMPLE),
  });
  const purges = await alternate(
    { "100 of 1,000": [small, 100], "100 of 100,000": [large, 100], "1,000 of 100,000": [large, 1000] },
    15,
    (subject) => purge(...subject),
  );
  const rows = (results) =>
    Object.entries(results).map(([name, result], _, [[, first]]) => [name, figure(result), ratio(result, first)]);
  table("Growth: a hit on Node", ["cache", "µs", "÷ the first"], rows(hits));
  table("Growth: a tag purge on Node", ["entries purged", "µs", "÷ the first"], rows(purges));
}
