import { expiresIn, memoryETagStore, withCacheControl, withETag } from "fetch-http-cache";
import { etag } from "fetch-http-cache/hono";
import { Hono } from "hono";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";

const ask = (headers = {}, method = "GET") => new Request("https://example.com/", { method, headers });
const hello = () => new Response("hello");
const encode = (text) => new TextEncoder().encode(text);
const tagOf = async (handler, method?) => (await handler(ask({}, method))).headers.get("etag");
const streamOf = (...chunks) =>
  new ReadableStream({
    pull: (controller) => (chunks.length ? controller.enqueue(chunks.shift()) : controller.close()),
  });

test("a 304 matches weakly and carries the fields of its 200", async () => {
  const kept = [
    ["access-control-allow-origin", "*"],
    ["cache-control", "max-age=60"],
    ["content-location", "/a.json"],
    ["set-cookie", "a=1"],
    ["set-cookie", "b=2"],
    ["vary", "Accept"],
  ];
  const handler = withETag(() => new Response("{}", { headers: [...kept, ["content-length", "2"]] }));
  const tag = await tagOf(handler);
  const response = await handler(ask({ "if-none-match": `W/${tag}` }));
  expect([response.status, response.body]).toEqual([304, null]);
  expect([...response.headers]).toEqual([...kept, ["etag", tag]].sort());
  const failed = await handler(ask({ "if-match": '"old"' }));
  expect([failed.status, failed.headers.get("cache-control")]).toEqual([412, null]);
});

test("is strong unless told, and keeps the handler's own tag without waiting", async () => {
  expect(await tagOf(withETag(hello, { weak: true }))).toBe(`W/${await tagOf(withETag(hello))}`);
  const handler = withETag(() => new Response("x", { headers: { etag: '"own"' } }));
  expect(handler(ask({ "if-none-match": '"own"' })).status).toBe(304);
});

test("a HEAD gets the GET's tag or none", async () => {
  expect(await tagOf(withETag(hello), "HEAD")).toBe(await tagOf(withETag(hello)));
  for (const body of [null, ""])
    expect(
      await tagOf(
        withETag(() => new Response(body)),
        "HEAD",
      ),
    ).toBeNull();
});

test("leaves errors, writes and bodiless statuses untagged", async () => {
  const headers = { "if-none-match": await tagOf(withETag(hello)) };
  for (const [method, status, body] of [
    ["GET", 404, "hello"],
    ["PUT", 200, "hello"],
    ["GET", 204, null],
  ]) {
    const response = await withETag(() => new Response(body, { status }))(ask(headers, method));
    expect([response.status, response.headers.get("etag"), await response.text()]).toEqual([status, null, body ?? ""]);
  }
  expect(withETag(() => undefined)(ask())).toBeUndefined();
});

test("keeps every byte, whatever the encoding, line ends or chunks", async () => {
  const texts = ["é\n", "é\r\n", "é\r", "\ufeffé\n", "e\u0301\n", "", "é".repeat(5000)].map(encode);
  const others = [[0xe9, 10], [0xe8, 10], [0xff, 0xfe, 0xe9, 0, 10, 0], [0x82, 0xa0], [0]].map(
    (bytes) => new Uint8Array(bytes),
  );
  const tags = new Set();
  for (const bytes of [...texts, ...others]) {
    for (const body of [bytes.slice(), streamOf(bytes.slice(0, 1), bytes.slice(1))]) {
      const response = await withETag(() => new Response(body))(ask());
      expect(new Uint8Array(await response.arrayBuffer())).toEqual(bytes);
      tags.add(response.headers.get("etag"));
    }
  }
  expect(tags.size).toBe(texts.length + others.length);
});

test("a body past maxBodySize streams on whole, and an endless one is not read ahead", async () => {
  const sized = (maxBodySize) =>
    withETag(() => new Response(streamOf(...["ab", "cd", "ef"].map(encode))), { maxBodySize });
  expect(await tagOf(sized(6))).not.toBeNull();
  const large = await sized(3)(ask());
  expect([large.headers.get("etag"), await large.text()]).toEqual([null, "abcdef"]);

  const source = { pull: vi.fn((controller) => controller.enqueue(new Uint8Array(100))), cancel: vi.fn() };
  const endless = await withETag(() => new Response(new ReadableStream(source)), { maxBodySize: 1000 })(ask());
  await endless.body.cancel();
  expect(source.pull.mock.calls.length).toBeLessThan(14);
  expect(source.cancel).toHaveBeenCalled();
});

test.each(["text/event-stream", "text/html"])("an open %s stream flows without a tag", async (type) => {
  let source: ReadableStreamDefaultController;
  const body = new ReadableStream({
    start(controller) {
      source = controller;
    },
  });
  source.enqueue(encode("one"));
  const result = withETag(() => new Response(body, { headers: { "content-type": type } }))(ask());
  expect(result instanceof Response).toBe(type === "text/event-stream");
  const response = await result;
  const reader = response.body.getReader();
  expect([response.headers.get("etag"), (await reader.read()).value]).toEqual([null, encode("one")]);
  source.enqueue(encode("two"));
  source.close();
  expect([(await reader.read()).value, (await reader.read()).done]).toEqual([encode("two"), true]);
});

test("a body that fails still fails for the client, and has no tag", async () => {
  const body = new ReadableStream({
    start: (controller) => controller.enqueue(encode("a")),
    pull: (controller) => controller.error(new Error("cut")),
  });
  const response = await withETag(() => new Response(body))(ask());
  const reader = response.body.getReader();
  expect([response.headers.get("etag"), (await reader.read()).value]).toEqual([null, encode("a")]);
  await expect(reader.read()).rejects.toThrow("cut");
});

test("its fallback gives way to an outer layer, and a helper's mark survives it", async () => {
  const control = async (handler, headers?) => (await handler(ask(headers))).headers.get("cache-control");
  const outer = (handler) => withCacheControl(withETag(handler), "public, max-age=60");
  expect(await control(withETag(hello))).toBe("private, no-cache");
  expect(await control(outer(hello), { "if-none-match": "*" })).toBe("public, max-age=60");
  expect(await control(outer(hello), { authorization: "a" })).toBe("private, max-age=60");
  expect(await control(outer(() => expiresIn(hello(), 5)))).toBe("private, max-age=5");
});

test.each([{ weak: "yes" }, { store: {} }, { maxBodySize: 0 }, { strong: true }])("refuses %j at set-up", (options) =>
  expect(() => withETag(hello, options)).toThrow(Object.keys(options)[0]),
);

describe("with a store", () => {
  const START = Date.UTC(2026, 0, 1);
  const date = (seconds) => new Date(START + seconds * 1000).toUTCString();
  const site = (store) => {
    const handler = withETag((_, text) => new Response(text), { store });
    return async (seconds, text, since?) => {
      vi.setSystemTime(START + seconds * 1000);
      const response = await handler(ask(since === undefined ? {} : { "if-modified-since": date(since) }), text);
      return [response.status, response.headers.get("last-modified")];
    };
  };
  beforeEach(() => vi.useFakeTimers({ toFake: ["Date"] }));
  afterEach(() => vi.useRealTimers());

  test("dates the last change", async () => {
    const send = site(memoryETagStore());
    expect(await send(0, "a")).toEqual([200, date(0)]);
    expect(await send(5, "a", 0)).toEqual([304, date(0)]);
    expect(await send(9, "b", 0)).toEqual([200, date(9)]);
    expect(await send(3, "c", 9)).toEqual([200, null]);
  });

  test("changes within one second earn no wrong 304, on any instance", async () => {
    const store = new Map();
    expect(await site(store)(0.1, "a")).toEqual([200, date(0)]);
    for (const text of ["b", "b", "c"]) expect(await site(store)(0.5, text, 0)).toEqual([200, null]);
    expect(await site(store)(1, "c", 0)).toEqual([200, date(1)]);
    expect(await site(store)(2, "c", 1)).toEqual([304, date(1)]);
  });

  test("nor do they where the store has not shown the first yet", async () => {
    const send = site({ get: async () => null, set: async () => {} });
    expect(await Promise.all([send(0, "a"), send(0, "b", 0)])).toEqual([
      [200, date(0)],
      [200, null],
    ]);
  });

  test("a store that throws, rejects or hangs costs only Last-Modified", async () => {
    const faults = [() => JSON.parse("{"), () => Promise.reject(new Error("down"))];
    const stores = faults.flatMap((fault) => [
      { get: fault, set() {} },
      { get() {}, set: fault },
    ]);
    for (const store of [...stores, { get: () => new Promise(() => {}), set() {} }])
      expect(await site(store)(0, "a", 0)).toEqual([200, null]);
  });

  test("memoryETagStore drops the least recently used", () => {
    const store = memoryETagStore({ maxEntries: 2 });
    for (const key of "ab") store.set(key, key);
    store.get("a");
    store.set("c", "c");
    expect([..."abc"].map((key) => store.get(key))).toEqual(["a", undefined, "c"]);
  });
});

test("a stream that reuses its buffer comes back whole", async () => {
  const buffer = new Uint8Array(2);
  const letters = [..."abc"];
  const pull = (controller) =>
    letters.length ? controller.enqueue(buffer.fill(letters.shift().charCodeAt(0))) : controller.close();
  const handler = withETag(() => new Response(new ReadableStream({ pull }, { highWaterMark: 0 })));
  expect(await (await handler(ask())).text()).toBe("aabbcc");
});

describe("a range that depends on its own tag", () => {
  function file(options?) {
    const state = { text: "AAAA" };
    const serve = ({ headers }) =>
      headers.has("range") ? new Response(state.text.slice(2), { status: 206 }) : new Response(state.text);
    return Object.assign(state, { handler: withETag(serve, options) });
  }

  test.each([
    ["if-range", 200, "BBBB"],
    ["if-match", 412, ""],
  ])("with an outdated %s gets a %i", async (name, status, body) => {
    const state = file();
    const tag = await tagOf(state.handler);
    state.text = "BBBB";
    const response = await state.handler(ask({ range: "bytes=2-", [name]: tag }));
    expect([response.status, await response.text()]).toEqual([status, body]);
  });

  test("or on a date that its store may have given gets the whole", async () => {
    const request = () => ask({ range: "bytes=2-", "if-range": new Date(0).toUTCString() });
    expect((await file({ store: memoryETagStore() }).handler(request())).status).toBe(200);
    expect((await file().handler(request())).status).toBe(206);
  });

  test("is the only kind kept from the handler", async () => {
    for (const fields of [{}, { "if-range": '"v1"' }]) {
      expect((await file().handler(ask({ range: "bytes=2-", ...fields }))).status).toBe(206);
    }
  });
});

test("a 304 carries any field that may have changed, but none that belongs to the body", async () => {
  const carried = {
    "cache-control": "max-age=60",
    "content-disposition": "inline",
    "content-security-policy-report-only": "default-src 'self'",
    etag: '"a"',
    link: "</?page=2>; rel=next",
    vary: "accept",
    "x-total-count": "10",
  };
  const left = {
    connection: "x-hop, vary",
    "content-digest": "sha-256=:AA==:",
    "content-language": "en",
    "content-length": "1",
    "content-security-policy": "script-src 'Nonce-abc'",
    "content-type": "text/html",
    "transfer-encoding": "chunked",
    "x-hop": "1",
  };
  const handler = withETag(() => new Response("x", { headers: { ...carried, ...left } }));
  const response = await handler(ask({ "if-none-match": '"a"' }));
  expect([response.status, Object.fromEntries(response.headers)]).toEqual([304, carried]);
});

describe("resuming", () => {
  const DATE = new Date(0).toUTCString();
  const resume = (validator) => ask({ range: "bytes=2-", "if-range": validator });
  const file = (whole, part = whole) =>
    vi.fn(({ headers }) =>
      headers.has("range")
        ? new Response("CD", { status: 206, headers: part })
        : new Response("ABCD", { headers: whole }),
    );
  const tagged = (serve) => withETag(serve, { store: memoryETagStore() });

  test("by the handler's own date gets the part from one call, on an instance that never saw the URL", async () => {
    const serve = file({ "last-modified": DATE });
    const response = await tagged(serve)(resume(DATE));
    expect([response.status, await response.text(), serve.mock.calls.length]).toEqual([206, "CD", 1]);
  });

  test.each([
    ["date", { "last-modified": DATE }],
    ["tag, which looks like a hash,", { etag: `"${"a".repeat(20)}"` }],
  ])("by the handler's own %s gets a part that does not repeat it", async (_, fields) => {
    const handler = tagged(file(fields, {}));
    await handler(ask());
    expect((await handler(resume(Object.values(fields)[0]))).status).toBe(206);
  });

  test("by an older date gets the whole, though the handler ignores If-Range", async () => {
    const response = await tagged(file({ "last-modified": new Date(5000).toUTCString() }))(resume(DATE));
    expect([response.status, await response.text()]).toEqual([200, "ABCD"]);
  });

  test("by the store's date gets the whole from one call", async () => {
    const serve = file({});
    const handler = tagged(serve);
    const date = (await handler(ask())).headers.get("last-modified");
    expect([(await handler(resume(date))).status, serve.mock.calls.length]).toEqual([200, 2]);
  });

  test.each([
    [{ "last-modified": DATE }, [200, 206]],
    [{}, [200, 200]],
  ])("through Hono, which runs a route once, with %j gives %j", async (fields, expected) => {
    const serve = file(fields);
    const app = new Hono().use(etag({ store: memoryETagStore() })).get("/", (c) => serve(c.req.raw));
    expect([(await app.fetch(resume(DATE))).status, (await app.fetch(resume(DATE))).status]).toEqual(expected);
  });
});
