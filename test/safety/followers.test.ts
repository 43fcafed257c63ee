import { addCacheTags, memoryStore } from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { inTurn, ORIGIN, openBody, reply, requestFor, setUp } from "../support/cache.ts";
import { drain, times } from "./helpers.ts";
import { client, pass, useFakeTimers, watched } from "./timed.ts";

useFakeTimers();

const MIB = 2 ** 20;

/** A cache whose leader has had "a" of a body that the test goes on feeding. Later calls answer "own". */
async function begun(headers = "max-age=60", options = {}, init = {}) {
  const body = openBody();
  const site = setUp(
    inTurn(
      () => addCacheTags(reply(body.stream, headers), "tag"),
      () => reply("own", { "cache-control": "max-age=60", vary: headers.vary ?? "" }),
    ),
    options,
  );
  const join = (init) => client(site.handler(requestFor("/", init)));
  const leader = join(init);
  body.write("a");
  await pass();
  return { ...site, body, leader, join };
}

describe("a body that takes its time", () => {
  test("reaches all who wait as it arrives, from its first byte, for longer than collapseTimeout", async () => {
    const { body, leader, join, requests, get } = await begun();
    const early = times(20, () => join());
    await pass(100);
    expect(early.map(({ text }) => text)).toEqual(times(20, () => "a"));
    expect(early[0].response.headers.get("cache-status")).toContain("fwd=uri-miss; collapsed");
    for (const letter of "bcd") await pass(5000).then(() => body.write(letter));
    const late = join();
    await pass();
    expect(late.text).toBe("abcd");
    body.close();
    await pass();
    for (const { text, ended } of [leader, late, ...early]) expect([text, ended]).toEqual(["abcd", "whole"]);
    expect([(await get()).body, requests.length]).toEqual(["abcd", 1]);
  });

  test("is an error to its followers where it is coded and falls short of its length", async () => {
    const body = openBody();
    const fields = { "cache-control": "max-age=60", "content-encoding": "gzip", "content-length": "40" };
    const { handler } = setUp(() => reply(body.stream, fields));
    const [, follower] = times(2, () => client(handler(requestFor("/", { headers: { "accept-encoding": "gzip" } }))));
    body.write(Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3));
    await pass(100);
    body.close();
    await pass();
    expect([follower.response.status, follower.ended]).toEqual([200, "error"]);
  });

  test("is not followed within 100 ms, so one that fails so soon is fetched again", async () => {
    const { body, join } = await begun();
    const waiter = join();
    await pass(99);
    expect(waiter.response).toBeUndefined();
    body.fail(new Error("cut"));
    await pass();
    expect(waiter).toMatchObject({ text: "own", ended: "whole" });
  });

  test("comes with the fields as they are stored", async () => {
    const headers = { "cache-control": 'max-age=60, private="x-user"', "x-user": "ann", "set-cookie": "id=ann" };
    const { leader, join } = await begun(headers, { setCookie: "strip" });
    const follower = join();
    await pass(100);
    const seen = ({ response }) => ["x-user", "set-cookie", "cache-tag"].map((name) => response.headers.get(name));
    expect([seen(leader), seen(follower)]).toEqual([
      ["ann", "id=ann", null],
      [null, null, null],
    ]);
  });

  test("answers a follower's condition at once, and cuts its range where the length is stated", async () => {
    const { body, join } = await begun({ "cache-control": "max-age=60", etag: '"1"', "content-length": "6" });
    await pass(100);
    const [conditional, ranged, past] = [{ "if-none-match": '"1"' }, { range: "bytes=2-3" }, { range: "bytes=6-" }].map(
      (headers) => join({ headers }),
    );
    body.write("bcd");
    await pass();
    expect([conditional, ranged, past].map(({ response }) => response.status)).toEqual([304, 206, 416]);
    expect([ranged.text, ranged.ended, ranged.response.headers.get("content-range")]).toEqual([
      "cd",
      "whole",
      "bytes 2-3/6",
    ]);
  });

  test("is followed by its own variant alone, and holds up no other", async () => {
    const fields = { "cache-control": "max-age=60", vary: "Service" };
    const { join, requests } = await begun(fields, {}, { headers: { service: "1" } });
    const waiters = ["1", "2"].map((service) => join({ headers: { service } }));
    await pass(100);
    const later = join({ headers: { service: "1" } });
    await pass();
    expect([...waiters, later].map(({ text }) => text)).toEqual(["a", "own", "a"]);
    expect(requests).toHaveLength(2);
  });

  test("goes on for its followers when the leader's client leaves", async () => {
    const { body, leader, join, requests } = await begun("max-age=600");
    const { signal } = requests[0];
    const follower = join();
    await pass(100);
    await leader.reader.cancel();
    for (const letter of "bcd") await pass(20_000).then(() => body.write(letter));
    body.close();
    await pass();
    expect([follower.text, follower.ended, signal.aborted]).toEqual(["abcd", "whole", false]);
  });

  test("is stored where its client hangs up at the stated length, before the handler closes it", async () => {
    const { body, leader, join } = await begun({ "cache-control": "max-age=60", "content-length": "2" });
    body.write("b");
    await pass();
    await leader.reader.cancel();
    await pass(50);
    body.close();
    await pass();
    const next = join();
    await pass();
    expect(next.text).toBe("ab");
  });

  test("is let go within 30 s where its last follower leaves after the leader's client", async () => {
    const { body, leader, join, requests } = await begun("max-age=600");
    const { signal } = requests[0];
    const cancelled = watched(body.cancelled);
    const follower = join();
    await pass(100);
    await leader.reader.cancel();
    await pass(1);
    await follower.reader.cancel();
    await pass(15_000).then(() => body.write("b"));
    await pass(15_000);
    expect([signal.aborted, "value" in cancelled]).toEqual([true, true]);
  });

  test("ends cleanly for them where it goes on after the leader's abort, though it is not stored", async () => {
    const controller = new AbortController();
    const { body, join, reasons } = await begun("max-age=60", {}, { signal: controller.signal });
    const follower = join();
    await pass(100);
    controller.abort();
    await pass(101);
    body.write("b");
    body.close();
    await pass();
    expect([follower.text, follower.ended, reasons("not-stored")]).toEqual(["ab", "whole", ["abandoned"]]);
  });

  test("is not held up by a leader that has aborted, whose server never cancels the response", async () => {
    const controller = new AbortController();
    const body = openBody();
    const { handler } = setUp(() => reply(body.stream, "max-age=60"), { maxBodySize: MIB });
    await handler(requestFor("/", { signal: controller.signal }));
    const follower = client(handler(requestFor()));
    controller.abort();
    await pass(201);
    for (const _ of times(64, String)) await pass().then(() => body.write(new Uint8Array(2 ** 16)));
    body.close();
    await pass();
    expect([follower.size, follower.ended]).toEqual([4 * MIB, "whole"]);
  });

  test.for([
    ["outgrows maxBodySize", (body) => body.write(new Uint8Array(2 * MIB))],
    ["stands still", () => {}],
  ])("is cancelled where it %s, and its last follower was dropped unread", async ([, goOn]) => {
    const { body, leader, handler } = await begun("max-age=60", { maxBodySize: MIB });
    await pass(100);
    const dropped = await handler(requestFor());
    const cancelled = watched(body.cancelled);
    await leader.reader.cancel();
    await pass();
    goOn(body);
    await pass(61_000);
    expect(cancelled.at).toBeDefined();
    await expect(drain(dropped.body.getReader())).rejects.toThrow();
  });

  test("is held up by no follower that stalls", async () => {
    const { body, leader, join, handler, reasons } = await begun();
    await pass(100);
    const stalled = await handler(requestFor());
    const prompt = join();
    for (const _ of times(8, String)) body.write(new Uint8Array(MIB));
    body.close();
    await pass();
    expect([leader.size, prompt.size, reasons("stored")]).toEqual([8 * MIB + 1, 8 * MIB + 1, ["explicit"]]);
    expect(await drain(stalled.body.getReader())).toBe(8 * MIB + 1);
  });
});

describe("a follower gets an error, and nothing is stored,", () => {
  test.for([
    ["where the body fails", "max-age=60", (body) => body.fail(new Error("cut"))],
    [
      "where it ends short of its length",
      { "cache-control": "max-age=60", "content-length": "2" },
      (body) => body.close(),
    ],
    ["where it stands still for 30 s", "max-age=60", () => pass(30_000)],
  ])("%s", async ([, headers, end]) => {
    const { body, join, reasons } = await begun(headers);
    const follower = join();
    await pass(100);
    await end(body);
    await pass();
    expect([follower.text, follower.ended, reasons("stored")]).toEqual(["a", "error", []]);
  });

  test("where a handler that saw its client's abort closes the body as if it were whole", async () => {
    const controller = new AbortController();
    const { body, join, reasons } = await begun("max-age=60", {}, { signal: controller.signal });
    const follower = join();
    await pass(100);
    controller.abort();
    await pass(10);
    body.write("an apology");
    body.close();
    await pass();
    expect([follower.ended, reasons("stored")]).toEqual(["error", []]);
  });

  test("where such a handler closes a body that has outgrown maxBodySize", async () => {
    const controller = new AbortController();
    const { body, join, reasons } = await begun("max-age=60", { maxBodySize: 3 }, { signal: controller.signal });
    const follower = join();
    await pass(100);
    body.write("bcd");
    await pass();
    controller.abort();
    await pass(10);
    body.close();
    await pass();
    expect([follower.text, follower.ended, reasons("not-stored")]).toEqual(["abcd", "error", ["body-too-large"]]);
  });

  test("where it falls behind a body that outgrows maxBodySize, which the others get whole", async () => {
    const { body, leader, join, handler, reasons } = await begun("max-age=60", { maxBodySize: MIB });
    await pass(100);
    const stalled = await handler(requestFor());
    const prompt = join();
    for (const _ of times(64, String)) await pass().then(() => body.write(new Uint8Array(2 ** 16)));
    body.close();
    await pass();
    for (const { size, ended } of [leader, prompt]) expect([size, ended]).toEqual([4 * MIB + 1, "whole"]);
    await expect(drain(stalled.body.getReader())).rejects.toThrow("too far behind");
    expect(reasons("not-stored")).toEqual(["body-too-large"]);
  });
});

describe("no one follows", () => {
  test.for([
    ["what shouldStore has yet to see", "max-age=60", { shouldStore: () => true }],
    ["a body with neither a lifetime nor a length", {}, {}],
  ])("%s", async ([, headers, options]) => {
    const { body, join } = await begun(headers, options);
    const waiter = join();
    await pass(5000);
    expect(waiter.response).toBeUndefined();
    body.close();
    await vi.waitFor(() => expect(waiter).toMatchObject({ text: "a", ended: "whole" }));
  });

  test.for([
    ["NDJSON", { "content-type": "application/x-ndjson" }],
    ["audio", { "content-type": "audio/mpeg" }],
    ["a response that must be revalidated", { "cache-control": "no-cache", etag: '"1"' }],
  ])("or waits for %s that is not whole in 100 ms", async ([, headers]) => {
    const { join } = await begun(headers);
    const waiter = join();
    await pass(100);
    expect(waiter.text).toBe("own");
  });

  test("a fill that a purge reached before they came, which those from before still get", async () => {
    const { body, join, cache, reasons } = await begun();
    const before = join();
    await pass(100);
    await cache.invalidateTags("tag");
    const after = join();
    await pass();
    body.close();
    await pass();
    expect([before.text, before.ended, after.text]).toEqual(["a", "whole", "own"]);
    expect(reasons("not-stored")).toEqual(["purged"]);
  });

  test.for([
    ["says that another instance has purged it", () => true, undefined],
    ["cannot say whether one has", undefined, undefined],
    ["fails to say", () => Promise.reject(new Error("down")), undefined],
    ["but for one that says that none has", async (_, urlKey) => urlKey !== `${ORIGIN}/`, 200],
  ])("a fill on a shared store that %s", async ([, isPurged, status]) => {
    const { handler } = await begun("max-age=60", { store: { ...memoryStore(), inProcess: false, isPurged } });
    await pass(100);
    const waiter = watched(handler(requestFor()));
    await pass(1000);
    expect(waiter.value?.status).toBe(status);
  });
});
