import { getRequestListener } from "@hono/node-server";
import { Response as PonyfilledResponse } from "@whatwg-node/server";
import { createHttpCache, freshWhen, withHttpCache } from "fetch-http-cache";
import { toNodeHandler } from "srvx/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { at, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";
import { listen } from "./loopback.js";

useFakeClock();

test("fields that @whatwg-node's Response keeps as numbers or lists are read as text", async () => {
  const headers = { "cache-control": ["public", "max-age=60"], age: 3, vary: ["accept", "origin"], "cache-tag": 42 };
  const cache = createHttpCache();
  const origin = vi.fn(() => new PonyfilledResponse("page", { headers }));
  const handler = withHttpCache(origin, cache);
  await read(await handler(requestFor()));
  expect(await read(await handler(requestFor()))).toMatchObject({ body: "page", cacheStatus: "hit; ttl=57" });
  await cache.invalidateTags("42");
  await read(await handler(requestFor()));
  expect(origin).toHaveBeenCalledTimes(2);
});

test("hits share no fields after @hono/node-server has replaced the global Response", async () => {
  const handler = withHttpCache(() => reply("page", "public, max-age=60"));
  for (let i = 0; i < 4; i++) await (await handler(requestFor())).text();

  const native = Response;
  for (const name of ["Request", "Response"]) vi.stubGlobal(name, globalThis[name]);
  onTestFinished(() => void vi.unstubAllGlobals());
  getRequestListener(handler);
  expect(Response).not.toBe(native);

  for (const user of "abcd") {
    const { headers } = await handler(requestFor());
    headers.append("set-cookie", user);
    expect(headers.getSetCookie()).toEqual([user]);
  }
});

/** As a router hands a request on: its members are there, but the runtime does not know it for a `Request`. */
const behindProxy = (request) =>
  new Proxy(request, {
    get(target, key) {
      const value = target[key];
      return typeof value === "function" && key !== "constructor" ? value.bind(target) : value;
    },
  });

const onHonoServer = (handler) => getRequestListener(handler, { overrideGlobalObjects: false });

describe.each([
  ["@hono/node-server without its globals", onHonoServer],
  ["srvx", toNodeHandler],
  ["a router's Proxy", (handler) => onHonoServer((request) => handler(behindProxy(request)))],
])("the request of %s", (_, toListener) => {
  async function serve(policy, options) {
    const context = setUp(async (request, call) => {
      const body = `${call} ${new URL(request.url).search} ${await request.text()}`.trim();
      return reply(body, { "cache-control": policy, etag: `"${call}"` });
    }, options);
    const { base } = await listen(toListener(context.handler));
    // In the default mode, Node would add `no-cache` to a conditional request.
    return { ...context, ask: (path, init) => read(fetch(base + path, { cache: "force-cache", ...init })) };
  }

  test("is copied for a conditional miss, a revalidation and a refresh", async () => {
    const { ask, settled, reasons } = await serve("max-age=10, stale-while-revalidate=10");
    expect(await ask("/", { headers: { "if-none-match": '"other"' } })).toMatchObject({ status: 200, body: "1" });
    at(30);
    expect((await ask("/")).body).toBe("2");
    at(45);
    expect((await ask("/")).body).toBe("2");
    await settled();
    expect([(await ask("/")).body, reasons("error")]).toEqual(["3", []]);
  });

  test("is copied for a rewritten query, with its body", async () => {
    const { ask } = await serve("max-age=10", { query: { exclude: ["utm"] }, methods: ["GET", "QUERY", "POST"] });
    expect((await ask("/?utm=a&p=1")).body).toBe("1 ?p=1");
    for (const [method, expected] of [
      ["QUERY", "2 ?p=1 text"],
      ["POST", "3 ?p=1 text"],
    ]) {
      for (const path of ["/?utm=a&p=1", "/?p=1"])
        expect((await ask(path, { method, body: "text" })).body).toBe(expected);
    }
  });

  test("is copied to drop an outdated Range", async () => {
    const render = ({ headers }) => reply(`${headers.get("range")}`);
    const { base } = await listen(toListener((request) => freshWhen(request, { strongEtag: 1 }, render)));
    const answer = await read(fetch(base, { headers: { range: "bytes=0-1", "if-range": '"old"' } }));
    expect([answer.status, answer.body]).toEqual([200, "null"]);
  });
});
