import { memoryStore } from "fetch-http-cache";
import { describe, expect, test } from "vitest";
import { inTurn, openBody, read, reply, requestFor, setUp } from "../support/cache.ts";
import { drain, meteredBody, never, times } from "./helpers.ts";
import { client, delay, pass, useFakeTimers, watched } from "./timed.ts";

useFakeTimers();

const MIB = 2 ** 20;

/** A body that gives 64 KiB every 10 ms. */
function paced(size) {
  let left = size;
  const pull = async (controller) => {
    await delay(10);
    controller.enqueue(new Uint8Array(2 ** 16));
    left -= 2 ** 16;
    if (!left) controller.close();
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

const taking = (milliseconds, respond) => (request, call) => delay(milliseconds).then(() => respond(request, call));

describe("the budget", () => {
  test.for([
    ["of stated length", 100, MIB, { "content-length": `${MIB}` }],
    ["of unknown length", 200, MIB / 2, {}],
  ])("lets more bodies %s than it holds take turns, with one call each", async ([, count, size, headers]) => {
    const origin = () => reply(paced(size), { "cache-control": "max-age=60", ...headers });
    const { handler, requests, reasons } = setUp(origin, { store: memoryStore({ maxBytes: "1 GiB" }) });
    const clients = times(3 * count, (index) => client(handler(requestFor(`/${index % count}`))));
    await pass(4000);
    expect(clients.filter((one) => one.size !== size || one.ended !== "whole")).toEqual([]);
    expect([requests.length, reasons("stored").length]).toEqual([count, count]);
  });

  test("is not taken up by stored bodies whose clients have stalled", async () => {
    const origin = ({ url }) => reply(paced(url.endsWith("/page") ? MIB / 4 : 8 * MIB), "max-age=60");
    const { handler, requests } = setUp(origin);
    const stalled = [];
    for (const index of times(4, String)) {
      stalled.push(await handler(requestFor(`/${index}`)));
      await pass(2000);
    }
    const clients = times(50, () => client(handler(requestFor("/page"))));
    await pass(50);
    expect([clients.every(({ ended }) => ended === "whole"), requests.length]).toEqual([true, 5]);
    expect(await drain(stalled[0].body.getReader())).toBe(8 * MIB);
  });
});

test("a large hit has its length, and no reader can change it for the next", async () => {
  const { handler, get } = setUp(() => reply(meteredBody(MIB).stream, "max-age=60"));
  await get();
  const hit = await handler(requestFor());
  const reader = hit.body.getReader();
  for (let { value } = await reader.read(); value; { value } = await reader.read()) value.fill(1);
  const next = await get();
  expect([hit.headers.get("content-length"), next.bytes.length, next.bytes.includes(1)]).toEqual([
    `${MIB}`,
    MIB,
    false,
  ]);
  expect((await get({ range: "bytes=1-" })).bytes).toHaveLength(MIB - 1);
});

describe("waiters", () => {
  test("whose clients have left call nothing", async () => {
    const { handler, requests, reasons } = setUp(never);
    const controller = new AbortController();
    handler(requestFor());
    const waiters = times(200, () => watched(handler(requestFor("/", { signal: controller.signal }))));
    await pass(50);
    controller.abort();
    await pass(20_000);
    expect([requests.length, waiters[0].value.status, reasons("miss")[0]]).toEqual([1, 499, "abandoned"]);
  });

  test("keep a fill alive past 30 s without its client", async () => {
    const { send, requests } = setUp(
      taking(33_000, ({ signal }) => reply(`${signal.aborted}`, "max-age=60")),
      { collapseTimeout: "2m" },
    );
    const controller = new AbortController();
    send("/", { signal: controller.signal });
    const waiter = watched(send("/"));
    await pass(1);
    expect(requests[0].signal.aborted).toBe(false);
    controller.abort();
    await pass(33_000);
    expect([waiter.value.body, waiter.at, requests.length]).toEqual(["false", 33_000, 1]);
  });

  test.for([
    ["401", () => reply("", "no-store", 401), {}],
    ["shouldStore's refusal", () => reply("", "max-age=60"), { shouldStore: () => false }],
  ])("stop queueing for a %s once it has repeated", async ([, respond, options]) => {
    const { send } = setUp(taking(200, respond), options);
    times(10, () => send());
    await pass(1000);
    const burst = times(10, () => watched(send()));
    await pass(200);
    expect(burst.map(({ at }) => at)).toEqual(times(10, () => 1200));
  });
});

describe("staleTimeout before an origin that hangs", () => {
  async function hanging(options) {
    const origin = inTurn(() => reply("old", "max-age=0, stale-if-error=600"), never);
    const site = setUp(origin, { staleTimeout: "100ms", ...options });
    await site.get();
    for (const _ of times(20, String)) {
      const answers = times(10, () => read(site.handler(requestFor())));
      await pass(100);
      expect((await Promise.all(answers)).map(({ body }) => body)).toEqual(times(10, () => "old"));
    }
    return site;
  }

  test("opens no more calls than its clients would have", async () => {
    expect((await hanging()).requests).toHaveLength(1 + 10);
  });

  test("starts errorBackoff once those calls are given up", async () => {
    const { get, requests } = await hanging({ errorBackoff: "5s" });
    await pass(29_000);
    expect([(await get()).cacheStatus, requests.length]).toEqual([expect.stringContaining("backoff"), 11]);
  });
});

test("a body that has only begun after collapseTimeout is not taken for a feed, so the next crowd collapses", async () => {
  const body = openBody();
  const late = () => delay(11_000).then(() => reply(body.stream, "max-age=60"));
  const { handler, requests } = setUp(inTurn(late, () => delay(1000).then(() => reply("page", "max-age=60"))));
  client(handler(requestFor()));
  await pass(11_050);
  const crowd = Array.from({ length: 10 }, () => client(handler(requestFor())));
  await pass(1000);
  expect([requests.length, new Set(crowd.map(({ text }) => text))]).toEqual([2, new Set(["page"])]);
});

test("a variant that was taken for a live stream collapses again once it has been stored", async () => {
  const body = openBody();
  const fields = { "content-type": "application/x-ndjson", vary: "x-variant" };
  const again = taking(1000, () => reply("page", fields));
  const { handler, requests } = setUp(
    inTurn(() => reply(body.stream, fields), again),
    { defaultTtl: 10 },
  );
  client(handler(requestFor()));
  await pass(200);
  body.close();
  await pass(11_000);
  const crowd = Array.from({ length: 10 }, () => client(handler(requestFor())));
  await pass(1000);
  expect([requests.length, new Set(crowd.map(({ text }) => text))]).toEqual([2, new Set(["page"])]);
});
