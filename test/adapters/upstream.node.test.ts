import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as turn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import {
  brotliCompressSync,
  brotliDecompressSync,
  deflateSync,
  gunzipSync,
  gzipSync,
  inflateSync,
  zstdCompressSync,
  zstdDecompressSync,
} from "node:zlib";
import { getRequestListener } from "@hono/node-server";
import {
  addCacheTags,
  createCachedFetch,
  freshWhen,
  setCacheControl,
  setValidators,
  withCacheControl,
  withETag,
  withHttpCache,
} from "fetch-http-cache";
import { cacheControl, etag, httpCache } from "fetch-http-cache/hono";
import { Hono } from "hono";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { describe, expect, onTestFinished, test } from "vitest";
import { bodies, openBody, read, reply, requestFor } from "../support/cache.js";
import { listen, serveAnswers } from "./loopback.js";

setFlagsFromString("--expose-gc");
const gc = runInNewContext("gc");

let nextCollection: Promise<void> | undefined;

/** A collection is slow on the heap that earlier files left, so tests that wait at the same time share it. */
async function collectGarbage() {
  for (let i = 0; i < 3; i++) {
    nextCollection ??= turn(1).then(() => {
      nextCollection = undefined;
      gc();
    });
    await nextCollection;
  }
}

/** Answers each request with these bytes, and leaves the connection open. */
async function upstream(bytes) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.on("data", () => socket.write(bytes));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { url: `http://127.0.0.1:${server.address().port}/`, sockets };
}

describe.each([
  ["createCachedFetch", () => createCachedFetch()],
  ["withHttpCache", () => withHttpCache((request) => fetch(request))],
  ["withCacheControl", () => withCacheControl((request) => fetch(request), "public")],
  ["withETag", () => withETag((request) => fetch(request))],
])("%s", (_, make) => {
  test.each([
    [999, "Denied", "latin1"],
    [200, "Très bien", "latin1"],
    [200, "成功", "utf8"],
    [204, "成功", "utf8"],
  ])("sends on a fetched %i %s, which no constructor takes", async (status, reason, encoding) => {
    const body = status === 204 ? "" : "hi";
    const { url } = await upstream(
      Buffer.from(`HTTP/1.1 ${status} ${reason}\r\ncontent-length: ${body.length}\r\n\r\n${body}`, encoding),
    );
    const response = await make()(new Request(url));
    expect([response.status, await response.text()]).toEqual([status, body]);
  });
});

describe("an abort in the middle of a fetched body", () => {
  const half = (policy) => upstream(`HTTP/1.1 200 OK\r\ncache-control: ${policy}\r\ncontent-length: 2\r\n\r\na`);
  const reason = new Error("too slow");

  test.each([
    ["max-age=60", "default"],
    ["no-store", "default"],
    ["max-age=60", "no-store"],
  ])("with %s and the mode %s rejects with its reason, and hangs up", async (policy, cache) => {
    const { url, sockets } = await half(policy);
    const controller = new AbortController();
    const body = (await createCachedFetch()(url, { cache, signal: controller.signal })).text();
    await collectGarbage();
    controller.abort(reason);
    await expect(body).rejects.toBe(reason);
    await expect.poll(() => sockets[0].destroyed).toBe(true);
  });

  test("rejects for its caller, while another that waits gets the whole", async () => {
    const { url, sockets } = await half("max-age=60");
    const cachedFetch = createCachedFetch();
    const controller = new AbortController();
    const body = (await cachedFetch(url, { signal: controller.signal })).text();
    const other = cachedFetch(url);
    controller.abort(reason);
    await expect(body).rejects.toBe(reason);
    sockets[0].write("b");
    expect(await (await other).text()).toBe("ab");
  });
});

test("a handler that keeps only the signal of a rewritten request hears its client leave", async () => {
  let signal: AbortSignal;
  const events = (request) => {
    signal = request.signal;
    return reply(openBody().stream, { "content-type": "text/event-stream" });
  };
  const handler = withHttpCache(events, { query: { exclude: ["utm_*"] } });
  await handler(requestFor());
  const controller = new AbortController();
  const request = requestFor("/?utm_source=a", { signal: controller.signal });
  await handler(request);
  await collectGarbage();
  controller.abort();
  expect([request.signal.aborted, signal.aborted]).toEqual([true, true]);
});

const PUBLIC = "public, max-age=60";

const rebuilding = (handler) => async (request) => {
  const response = await handler(request);
  return new Response(response.body, response);
};

/** What may stand between the cache and `fetch`. */
const BETWEEN = [
  ["nothing", (proxy) => proxy],
  ["withCacheControl", (proxy) => withCacheControl(proxy, PUBLIC)],
  ["withETag", (proxy) => withETag(proxy)],
  ["freshWhen", (proxy) => (request) => freshWhen(request, { etag: 1, cacheControl: PUBLIC }, proxy)],
  ["setCacheControl", (proxy) => async (request) => setCacheControl(await proxy(request), PUBLIC)],
  ["addCacheTags", (proxy) => async (request) => addCacheTags(await proxy(request), ["t"])],
  ["setValidators", (proxy) => async (request) => setValidators(await proxy(request), { updatedAt: 0 })],
  ["two layers", (proxy) => withCacheControl(withETag(proxy), PUBLIC)],
  ["a copy between two layers", (proxy) => withETag(rebuilding(withCacheControl(proxy, PUBLIC)))],
  ["createCachedFetch", () => createCachedFetch()],
  ["another cache", (proxy) => withHttpCache(proxy)],
  [
    "Hono's middleware",
    (proxy) => new Hono().use(cacheControl(PUBLIC), etag()).get("*", (c) => proxy(c.req.raw)).fetch,
  ],
];
const proxy = (request) => fetch(request);

describe("a redirect that fetch followed to the caller's own picture", () => {
  const avatars = (fields = {}, code = (text) => text) =>
    serveAnswers(({ url, headers }) =>
      url === "/me"
        ? [{ "cache-control": "private, no-store", location: `/${headers["x-user"]}` }, 302]
        : [{ "cache-control": PUBLIC, ...fields }, 200, code(url)],
    );
  const avatarOf = (handler, base, user, headers = {}) =>
    read(handler(new Request(`${base}/me`, { headers: { "x-user": user, ...headers } })));

  test.each(BETWEEN)("is not stored or shared, with %s between", async (_, wrap) => {
    const { base } = await avatars();
    const handler = withHttpCache(wrap(proxy));
    const together = await Promise.all(["a", "b"].map((user) => avatarOf(handler, base, user)));
    const later = await avatarOf(handler, base, "c");
    expect([...together, later].map(({ body }) => body)).toEqual(["/a", "/b", "/c"]);
    expect(later.cacheStatus).toContain("detail=redirected");
  });

  const addField = async (c, next) => {
    await next();
    c.header("x-seen", "1");
  };

  test.each([
    ["cacheControl", () => [cacheControl(PUBLIC)]],
    ["middleware that adds a field", () => [addField]],
    ["cors", () => [cors()]],
    ["etag outside such middleware", () => [etag(), addField]],
    ["a second cache", () => [addField, httpCache(), addField]],
  ])("is not stored by Hono's httpCache, with %s inside it", async (_, middleware) => {
    const { base } = await avatars();
    const app = new Hono().use(httpCache(), ...middleware()).get("*", (c) => proxy(c.req.raw));
    expect(await bodies((user) => avatarOf(app.fetch, base, user), "a", "b")).toBe("/a,/b");
  });

  test("is not stored where Hono's copy keeps the label of upstream's coding", async () => {
    const { base } = await avatars({ "content-encoding": "gzip" }, gzipSync);
    const app = new Hono().use(httpCache(), addField).get("*", (c) => proxy(c.req.raw));
    expect(await bodies((user) => avatarOf(app.fetch, base, user), "a", "b")).toBe("/a,/b");
  });

  test("is not stored where Hono compresses it inside the cache", async () => {
    const { base } = await avatars({ "content-type": "text/plain", "content-length": 2 });
    const app = new Hono().use(httpCache(), compress({ threshold: 0 })).get("*", (c) => proxy(c.req.raw));
    for (const user of "ab") {
      const { bytes } = await avatarOf(app.fetch, base, user, { "accept-encoding": "gzip" });
      expect(`${gunzipSync(bytes)}`).toBe(`/${user}`);
    }
  });

  test("is not stored by a cache further out as a range that the inner one cut", async () => {
    const { base } = await avatars({ "content-length": 2 });
    const app = new Hono().use(httpCache(), addField).get("*", (c) => proxy(c.req.raw));
    const handler = withHttpCache(app.fetch);
    expect(await bodies((user) => avatarOf(handler, base, user, { range: "bytes=1-1" }), "a", "b")).toBe("a,b");
  });

  test("does not renew a stored response by its 304", async () => {
    const { base } = await serveAnswers(({ url }, call) => {
      if (call === 1) return [{ "cache-control": "max-age=0", etag: '"a"' }];
      if (url === "/me") return [{ location: "/a" }, 302];
      return [{ "cache-control": PUBLIC, etag: '"a"', "x-owner": "a" }, 304];
    });
    const handler = withHttpCache(proxy);
    for (const user of "ab") await avatarOf(handler, base, user);
    const stored = await handler(new Request(`${base}/me`, { headers: { "cache-control": "only-if-cached" } }));
    expect(stored.headers.get("x-owner")).toBeNull();
  });
});

describe.concurrent.each(BETWEEN)("a fetched body, with %s between,", (_, wrap) => {
  test.for([PUBLIC, "no-store"])("outlives garbage collections under %s", async (policy, context) => {
    const { base } = await serveAnswers(() => [{ "cache-control": policy }, 200, "whole"], context);
    const inner = wrap(proxy);
    const handler = withHttpCache(async (request) => {
      const response = await inner(request);
      await collectGarbage();
      return response;
    });
    const { body } = await handler(new Request(base));
    await collectGarbage();
    expect(await new Response(body).text()).toBe("whole");
  });
});

test.concurrent.for([
  ["createCachedFetch", (url) => createCachedFetch()(url)],
  ["createCachedFetch with a signal", (url) => createCachedFetch()(url, { signal: new AbortController().signal })],
  ["a helper", async (url) => setCacheControl(await fetch(url), PUBLIC)],
])("the response of %s can be read after a garbage collection", async ([, get], context) => {
  const { base } = await serveAnswers(() => [{ "cache-control": "no-store" }, 200, "[1]"], context);
  const response = await get(base);
  await collectGarbage();
  expect(await response.json()).toEqual([1]);
});

describe("Content-Encoding is true of the bytes", () => {
  const TEXT = "hello ".repeat(500);
  const reversed = (bytes) => Buffer.from(bytes).reverse();
  const CODINGS = {
    gzip: [gzipSync, gunzipSync],
    br: [brotliCompressSync, brotliDecompressSync],
    deflate: [deflateSync, inflateSync],
    zstd: [zstdCompressSync, zstdDecompressSync],
    // No fetch knows this one.
    backwards: [reversed, reversed],
  };

  test("that a function in the place of fetch gave coded", async () => {
    const fetch = () => reply(gzipSync(TEXT), { "cache-control": PUBLIC, "content-encoding": "gzip" });
    const cachedFetch = createCachedFetch({}, { fetch });
    for (const handler of [withCacheControl(cachedFetch, PUBLIC), withETag(cachedFetch), withHttpCache(cachedFetch)]) {
      const { headers, bytes } = await read(handler(requestFor()));
      expect([headers["content-encoding"], `${gunzipSync(bytes)}`]).toEqual(["gzip", TEXT]);
    }
  });

  test.each(["gzip", "br", "deflate", "zstd", "backwards", "gzip, br", "backwards, gzip"])(
    "that upstream sent as %s",
    async (label) => {
      const coded = label.split(", ").reduce((bytes, name) => CODINGS[name][0](bytes), Buffer.from(TEXT));
      const fields = { "cache-control": PUBLIC, "content-encoding": label, "content-length": coded.length };
      const { base } = await serveAnswers(() => [{ ...fields, "content-type": "text/plain" }, 200, coded]);
      for (const handler of [withCacheControl(proxy, PUBLIC), withETag(proxy), withHttpCache(proxy)]) {
        for (const _ of ["miss", "hit"]) {
          const { headers, bytes } = await read(handler(new Request(base, { headers: { "accept-encoding": label } })));
          const names = headers["content-encoding"]?.split(", ") ?? [];
          expect(`${names.reduceRight((rest, name) => CODINGS[name][1](rest), Buffer.from(bytes))}`).toBe(TEXT);
          expect(Number(headers["content-length"] ?? bytes.length)).toBe(bytes.length);
        }
      }
    },
  );
});

test.each(BETWEEN)("a chunked upstream's framing does not reach the client, with %s between", async (_, wrap) => {
  const { url } = await upstream(
    `HTTP/1.1 200 OK\r\ncache-control: ${PUBLIC}\r\ntransfer-encoding: chunked\r\nconnection: x-hop\r\nx-hop: 1\r\n\r\n2\r\nhi\r\n0\r\n\r\n`,
  );
  const inner = wrap(proxy);
  const handler = withHttpCache(() => inner(new Request(url)));
  const { base } = await listen(getRequestListener(handler, { overrideGlobalObjects: false }));
  for (const _ of ["miss", "hit"]) {
    const { status, body, headers } = await read(fetch(base));
    expect([status, body, headers["x-hop"]]).toEqual([200, "hi", undefined]);
  }
});
