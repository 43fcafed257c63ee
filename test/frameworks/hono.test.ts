// The older releases of Hono that the manual names.

import { httpCache } from "fetch-http-cache/hono";
import { Hono as Hono40 } from "hono-4.0";
import { compress as compress40 } from "hono-4.0/compress";
import { Hono as Hono45 } from "hono-4.5";
import { compress as compress45 } from "hono-4.5/compress";
import { describe, expect, test, vi } from "vitest";

vi.mock("hono", () => import("hono-4.0"));
vi.mock("hono/cors", () => import("hono-4.0/cors"));
vi.mock("hono/validator", () => import("hono-4.0/validator"));

describe("the middleware's own tests, on Hono 4.0", async () => {
  await import("../adapters/hono.test.js");
});

test.for([
  ["4.0, with compress: false", Hono40, compress40, { compress: false }],
  ["4.5.10", Hono45, compress45, {}],
])("compress() before httpCache gzips once on Hono %s", async ([, Hono, compress, options]) => {
  const page = "page ".repeat(1000);
  const app = new Hono().use(compress(), httpCache(options));
  app.get("/", (c) => c.text(page, 200, { "cache-control": "max-age=60" }));
  for (const result of [/; stored/, /; hit/]) {
    const { headers, body } = await app.request("/", { headers: { "accept-encoding": "gzip" } });
    expect([headers.get("content-encoding"), headers.get("cache-status")]).toEqual([
      "gzip",
      expect.stringMatching(result),
    ]);
    expect(await new Response(body.pipeThrough(new DecompressionStream("gzip"))).text()).toBe(page);
  }
});
