import { describe, expect, test, vi } from "vitest";
import { onWorkerd, openBody, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.js";

useFakeClock();

const utf8 = (text) => new TextEncoder().encode(text);
const repeated = (bytes) => Uint8Array.from({ length: bytes.length * 300 }, (_, index) => bytes[index % bytes.length]);
const slowly = (bytes) => {
  let offset = 0;
  return new ReadableStream({
    async pull(controller) {
      await new Promise((resolve) => setTimeout(resolve));
      const size = Math.ceil(bytes.length / 3) + 1;
      controller.enqueue(bytes.slice(offset, offset + size));
      offset += size;
      if (offset >= bytes.length) controller.close();
    },
  });
};

describe.each([
  ["UTF-8 with a BOM", "text/plain; charset=utf-8", utf8("\ufeffé€🙂")],
  ["invalid UTF-8", "text/plain; charset=utf-8", Uint8Array.of(0xc3, 0x28, 0xed, 0xa0, 0x80, 0xff)],
  ["Latin-1", "text/html; charset=iso-8859-1", Uint8Array.of(0x63, 0x61, 0x66, 0xe9)],
  ["UTF-16", "text/plain; charset=utf-16", Uint8Array.of(0xff, 0xfe, 0x41, 0, 0x0d, 0, 0x0a, 0)],
  ["Shift JIS", "text/csv; charset=shift_jis", Uint8Array.of(0x93, 0xfa, 0x96, 0x7b)],
  ["a BOM before ASCII", "text/plain", utf8("\ufeffabc")],
  ["mixed line ends", "text/plain", utf8("a\r\nb\nc\rd\0 ")],
  ["an unlabelled gzip signature", "text/plain", Uint8Array.of(0x1f, 0x8b, 8, 0)],
  ["every byte value", "application/octet-stream", Uint8Array.from({ length: 256 }, (_, index) => index)],
])("%s comes back byte for byte", (_name, type, sample) => {
  test.each([
    ["short", sample, (bytes) => bytes.slice()],
    ["long and streamed", repeated(sample), slowly],
  ])("%s", async (_size, bytes, toBody) => {
    const { get, requests } = setUp(() => reply(toBody(bytes), { "content-type": type }));
    const [miss, hit, range] = [await get(), await get(), await get({ range: "bytes=1-" })];
    const { response, bytes: sent } = await get({ "accept-encoding": "gzip" });
    const coded = response.headers.has("content-encoding");
    const decoded = coded
      ? await read(new Response(new Response(sent).body.pipeThrough(new DecompressionStream("gzip"))))
      : { bytes: sent };
    // A response that is used again is made in a quicker way.
    for (const answer of [miss, hit, decoded, await get(), await get()]) expect(answer.bytes.join()).toBe(bytes.join());
    expect(range.bytes.join()).toBe(bytes.subarray(1).join());
    expect([hit.headers["content-type"], requests.length]).toEqual([type, 1]);
    expect(coded).toBe(!onWorkerd && type.startsWith("text/") && bytes.length >= 1000);
  });
});

test.each([null, ""])("the empty body %j is stored", async (body) => {
  const { get } = setUp(() => reply(body));
  await get();
  expect(await get()).toMatchObject({ body: "", cacheStatus: "hit; ttl=120" });
});

test("a body without a type is given none", async () => {
  const { get } = setUp(() => reply(utf8("<script>")));
  await get();
  for (const _ of [1, 2, 3]) expect((await get()).headers).not.toHaveProperty("content-type");
});

test("neither the handler nor a client can change the stored bytes", async () => {
  const chunk = utf8("abc");
  const body = openBody();
  const { handler, get } = setUp(() => reply(body.stream));
  const miss = await handler(requestFor());
  body.write(chunk);
  body.close();
  for (const next of [() => miss, () => handler(requestFor())])
    for await (const received of (await next()).body) received.fill(0);
  chunk.fill(0);
  expect((await get()).body).toBe("abc");
});

test("a miss streams, and is a hit once it has been read", async () => {
  const body = openBody();
  const { handler, get } = setUp(() => reply(body.stream));
  const reader = (await handler(requestFor())).body.getReader();
  body.write("first");
  expect((await reader.read()).value).toEqual(utf8("first"));
  body.write(" last");
  body.close();
  while (!(await reader.read()).done);
  expect(await get()).toMatchObject({ body: "first last", cacheStatus: "hit; ttl=120" });
});

test("an event stream is passed on as the very stream that the handler made", async () => {
  const { stream } = openBody();
  const { handler } = setUp(() => reply(stream, { "content-type": "text/event-stream" }));
  expect((await handler(requestFor())).body).toBe(stream);
});

describe.each([
  [{ maxBodySize: 100 }, 100],
  [{}, 10 * 2 ** 20],
])("with %j", (options, limit) => {
  test.each([
    ["whole", (bytes) => reply(bytes)],
    ["of stated length", (bytes) => reply(bytes, { "content-length": `${bytes.length}` })],
    ["streamed", (bytes) => reply(slowly(bytes))],
  ])("a %s body is stored up to the limit, and sent in full past it", async (_kind, respond) => {
    const { send, reasons, requests } = setUp(
      (request) => respond(new Uint8Array(Number(request.url.split("?")[1]))),
      options,
    );
    for (const size of [limit, limit, limit + 1, limit + 1]) expect((await send(`/?${size}`)).bytes.length).toBe(size);
    expect([requests.length, reasons("not-stored")]).toEqual([3, ["body-too-large", "body-too-large"]]);
  });
});

test("an idle stream labelled identity sends its fields at once", async () => {
  const fields = { "content-type": "text/event-stream", "content-encoding": "identity" };
  const response = await setUp(() => reply(openBody().stream, fields)).handler(requestFor());
  expect(response.headers.get("content-encoding")).toBe("identity");
  await response.body.cancel();
});

test("a fill whose client has left is given up, though its handler only passed the request on", async () => {
  vi.useRealTimers();
  vi.useFakeTimers();
  const client = new AbortController();
  const { promise: passedOn, resolve } = Promise.withResolvers();
  const origin = (request) => new Promise(() => resolve(new Request(request)));
  setUp(origin, { query: { sort: true } }).handler(requestFor("/?b&a", { signal: client.signal }));
  const { signal } = await passedOn;
  client.abort();
  await vi.advanceTimersByTimeAsync(30_000);
  expect(signal.aborted).toBe(true);
});

test.each([
  ["abort", "readSignal"],
  ["abort", "cancelBody"],
  ["cancelBody", "abort"],
])("a copied request's fill that no one waits for ends at once after %s and %s", async (first, second) => {
  vi.useRealTimers();
  vi.useFakeTimers();
  const client = new AbortController();
  let seen = [];
  const origin = (request) => {
    seen = [request, new Request(request)];
    return reply(openBody().stream, { "cache-control": "max-age=60" });
  };
  const answer = setUp(origin, { query: { sort: true } }).handler(requestFor("/?b&a", { signal: client.signal }));
  await vi.advanceTimersByTimeAsync(100);
  const response = await answer;
  const steps = {
    abort: () => client.abort(),
    readSignal: () => seen[0].signal,
    cancelBody: () => response.body.cancel(),
  };
  await steps[first]();
  await steps[second]();
  await vi.advanceTimersByTimeAsync(100);
  expect(seen[1].signal.aborted).toBe(true);
});
