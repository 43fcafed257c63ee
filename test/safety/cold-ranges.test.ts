import { describe, expect, test } from "vitest";
import { read, reply, requestFor, useFakeClock } from "../support/cache.ts";
import { gated, setUp, tick, ticks, times, until } from "./helpers.ts";

useFakeClock();

const MB = 1_000_000;
const CHUNK = 50_000;
const MEDIA = { "cache-control": "max-age=60", "content-type": "video/mp4", etag: '"1"' };

/** Each byte tells its place, so a part that is cut from elsewhere shows. */
const FILE = new Uint8Array(MB).map((_, index) => index % 251);

/** An origin that ignores `Range`, and streams the file. `sources` says what became of each stream. */
function streaming(fields = { "content-length": `${MB}` }) {
  const sources = [];
  function origin() {
    const source = { pulled: 0, cancelled: false };
    sources.push(source);
    async function pull(controller) {
      if (!source.pulled) await tick();
      if (source.pulled === MB) return controller.close();
      controller.enqueue(FILE.slice(source.pulled, source.pulled + CHUNK));
      source.pulled += CHUNK;
    }
    function cancel() {
      source.cancelled = true;
    }
    return reply(new ReadableStream({ pull, cancel }, { highWaterMark: 0 }), { ...MEDIA, ...fields });
  }
  return Object.assign(origin, { sources });
}

function expectPart({ status, headers, bytes }, first, last) {
  expect([status, headers["content-range"], bytes.length]).toEqual([
    206,
    `bytes ${first}-${last}/${MB}`,
    last - first + 1,
  ]);
  expect(Number(headers["content-length"] ?? bytes.length)).toBe(bytes.length);
  expect(bytes.every((byte, index) => byte === FILE[first + index])).toBe(true);
}

const expectWhole = ({ status, bytes }) => expect([status, bytes.length]).toEqual([200, MB]);

describe("a range of a cold URL whose origin ignores Range", () => {
  test.for([
    ["bytes=0-1", 0, 1],
    ["bytes=49999-150000", 49_999, 150_000],
    ["bytes=900000-", 900_000, MB - 1],
    ["bytes=-10", MB - 10, MB - 1],
    ["bytes=999990-2000000", 999_990, MB - 1],
  ])("is cut from the stream for %s, and the whole is stored", async ([range, first, last]) => {
    const { get, settled, requests } = setUp(streaming());
    expectPart(await get({ range }), first, last);
    await settled();
    expectWhole(await get());
    expect(requests).toHaveLength(1);
  });

  test("is cut from a body too large to store, whose source is then cancelled", async () => {
    const origin = streaming();
    const { get } = setUp(origin, { maxBodySize: MB / 4 });
    expectPart(await get({ range: "bytes=100000-400000" }), 100_000, 400_000);
    await until(() => origin.sources[0].cancelled);
    expect(origin.sources[0].pulled).toBeLessThanOrEqual(400_000 + 2 * CHUNK);
  });

  test("of a body too large to store is read at the client's pace, and cancelled if it leaves", async () => {
    const origin = streaming();
    const response = await setUp(origin, { maxBodySize: MB / 4 }).handler(
      requestFor("/", { headers: { range: "bytes=1-" } }),
    );
    await ticks(3);
    expect(response.status).toBe(206);
    expect(origin.sources[0].pulled).toBeLessThanOrEqual(CHUNK);
    await response.body.cancel();
    await until(() => origin.sources[0].cancelled);
  });

  test("is the 200 where more than maxBodySize would be skipped", async () => {
    expectWhole(await setUp(streaming(), { maxBodySize: MB / 4 }).get({ range: "bytes=300000-300001" }));
  });

  test("is the 200 where the length is not stated, or If-Range is outdated", async () => {
    expectWhole(await setUp(streaming({})).get({ range: "bytes=0-1" }));
    expectWhole(await setUp(streaming()).get({ range: "bytes=0-1", "if-range": '"0"' }));
  });

  test("fails for its client if the stream ends before the range does", async () => {
    const { handler } = setUp(streaming({ "content-length": `${2 * MB}` }));
    const response = await handler(requestFor("/", { headers: { range: `bytes=${MB - 5}-${MB + 5}` } }));
    expect(response.status).toBe(206);
    await expect(read(response)).rejects.toThrow();
  });

  test("and 29 other ranges at once cost at most two calls", async () => {
    const gate = gated(streaming());
    const { get, requests } = setUp(gate);
    const starts = times(30, (index) => index * 30_000);
    const answers = await gate.openUntil(starts.map((first) => get({ range: `bytes=${first}-${first + 99}` })));
    expect(requests.length).toBeLessThanOrEqual(2);
    for (const [index, first] of starts.entries()) expectPart(answers[index], first, first + 99);
  });
});

test("stored media says that it takes ranges, unless its handler says otherwise", async () => {
  for (const [fields, expected] of [
    [{}, "bytes"],
    [{ "accept-ranges": "none" }, "none"],
  ]) {
    const { get } = setUp(streaming(fields));
    await get();
    expect(await get()).toMatchObject({ cacheStatus: "hit; ttl=60", headers: { "accept-ranges": expected } });
  }
});

describe("an origin that answers a range with at most 1,000 bytes", () => {
  function capped({ headers }) {
    const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(headers.get("range")) ?? [];
    if (!from) return reply(FILE, MEDIA);
    const [first, last] = [Number(from), Math.min(Number(from) + 999, Number(to || Infinity))];
    return reply(FILE.slice(first, last + 1), { ...MEDIA, "content-range": `bytes ${first}-${last}/${MB}` }, 206);
  }

  test.for(["bytes=0-", "bytes=0-4999"])("gives a hit for %s again, with that part", async (range) => {
    const { get } = setUp(capped);
    expectPart(await get({ range }), 0, 999);
    const again = await get({ range });
    expectPart(again, 0, 999);
    expect(again.cacheStatus).toBe("hit; ttl=60");
  });

  test("is asked about any other range that the part does not hold", async () => {
    const { get, requests } = setUp(capped);
    await get({ range: "bytes=0-" });
    expectPart(await get({ range: "bytes=10-19" }), 10, 19);
    expect(requests).toHaveLength(1);
    expectPart(await get({ range: "bytes=500-" }), 500, 1499);
    expectPart(await get({ range: "bytes=0-1999" }), 0, 999);
    expectWhole(await get());
    expect(requests).toHaveLength(4);
  });

  test("is called once for 20 such requests at once", async () => {
    const gate = gated(capped);
    const { get, requests } = setUp(gate);
    for (const answer of await gate.openUntil(times(20, () => get({ range: "bytes=0-" })))) expectPart(answer, 0, 999);
    expect(requests).toHaveLength(1);
  });

  test("answers different ranges side by side, once it has shown that it takes them", async () => {
    const gate = gated(capped);
    const { get, requests } = setUp(gate);
    const answers = times(10, (index) => get({ range: `bytes=${index * 1000}-${index * 1000 + 9}` }));
    await gate.reached();
    gate.open();
    await ticks(3);
    expect(requests).toHaveLength(10);
    for (const [index, answer] of (await gate.openUntil(answers)).entries()) {
      expectPart(answer, index * 1000, index * 1000 + 9);
    }
  });
});
