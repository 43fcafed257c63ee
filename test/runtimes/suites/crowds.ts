import { expect, test, vi } from "vitest";
import { bytesAt, MIB } from "../../stores/support/streams.js";
import { digestOf, nextChunk, open, read, send, start, summarize } from "../client.js";
import { eventually, FRESH } from "../setting.js";

const SIZED = { "content-length": 10 };
const LENGTHS = [
  ["a stated length", SIZED],
  ["no stated length", {}],
];
const FOLLOWED = "fwd=uri-miss; collapsed";

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const textsOf = (responses) => Promise.all(responses.map(async (response) => (await read(response)).text));

/** Requests that join a body while the upstream holds its end back. */
export function followers({ scenario, purge }, stack) {
  const slow = (fields, handler = "fetched") =>
    scenario(stack, handler, (response, n) => response.writeHead(200, { ...FRESH, ...fields }).write(`call ${n}`));

  /** A response that has got the start of a call's body. */
  async function join(url, call = 1) {
    const response = await open(url);
    expect(await nextChunk(response)).toBe(`call ${call}`);
    return response;
  }

  /** Gives the app time to notice what has happened to a socket. */
  const roundTrip = () => send(scenario(stack, "count").url);

  test.for(LENGTHS)("get a body with %s as it arrives", async ([, length]) => {
    const { url, call, calls } = slow(length);
    const all = [await join(url), ...(await times(4, () => join(url)))];
    (await call()).write("..");
    for (const response of all) expect(await nextChunk(response)).toBe("..");
    (await call()).end("!!");
    const [, ...followed] = await Promise.all(all.map(read));
    expect(followed).toMatchObject(followed.map(() => ({ status: 200, text: "!!", cache: FOLLOWED })));
    expect((await send(url)).text).toBe("call 1..!!");
    expect(calls).toHaveLength(1);
  });

  test("get a 304 or a range at once", async () => {
    const { url, call, calls } = slow({ ...SIZED, etag: '"v1"' });
    const leader = await join(url);
    expect((await send(url, { "if-none-match": '"v1"' })).status).toBe(304);
    const part = { status: 206, text: "all", "content-range": "bytes 1-3/10" };
    expect(await send(url, { range: "bytes=1-3" })).toMatchObject(part);
    const end = await open(url, { range: "bytes=-3" });
    (await call()).end(" end");
    expect(await textsOf([leader, end])).toEqual([" end", "end"]);
    expect(calls).toHaveLength(1);
  });

  test.for(LENGTHS)("get an error if a body with %s breaks off", async ([, length]) => {
    const { url, call } = slow(length);
    const [, follower] = [await join(url), await join(url)];
    (await call()).destroy();
    await expect(read(follower)).rejects.toThrow();
    (await join(url, 2)).destroy();
  });

  test.for(["fetched", "proxied"].flatMap((handler) => LENGTHS.map((length) => [handler, ...length])))(
    "outlast the leader's client, where a %s body has %s",
    async ([handler, , length]) => {
      const { url, call, calls } = slow(length, handler);
      const [leader, follower] = [await join(url), await join(url)];
      leader.destroy();
      // A server may notice that a client is gone only when it writes.
      for (const text of "...") {
        await roundTrip();
        (await call()).write(text);
        expect(await nextChunk(follower)).toBe(text);
      }
      (await call()).end("!");
      expect(await textsOf([follower])).toEqual(["!"]);
      expect((await read(await open(url))).text).toMatch(/!$/);
      expect(calls).toHaveLength(1);
    },
  );

  test("get no clean end where a copy of the leader's request ends the body on its abort", async () => {
    const { url, call } = slow({}, "stopping");
    const [leader, follower] = [await join(url), await join(url)];
    const rest = read(follower).then(
      ({ text }) => text,
      () => "an error",
    );
    leader.destroy();
    await roundTrip();
    (await call()).end("!");
    // Where the server tells no copy of the abort, or not yet, the body goes on.
    expect(await rest).toBeOneOf(["!", "an error"]);
  });

  test.runIf(stack === "cache")(
    "get the whole body or an error, where the leader's own request went to fetch",
    async () => {
      const { url, call } = scenario("passing-on", "any", (response) => response.writeHead(200, FRESH).write("call 1"));
      const [leader, follower] = [await join(url), await join(url)];
      const rest = read(follower).then(
        ({ text }) => text,
        () => "an error",
      );
      leader.destroy();
      for (const text of "...") await roundTrip().then(async () => (await call()).write(text));
      (await call()).end("!");
      expect(await rest).toBeOneOf(["...!", "an error"]);
    },
  );

  test.runIf(stack === "cache")("outlast the leader's client, where fetch got its request and the signal", async () => {
    const fields = { ...FRESH, ...SIZED };
    const { url, call } = scenario("passing-on", "any", (response) => response.writeHead(200, fields).write("call 1"));
    const leader = await open(url, { "x-signal": "1" });
    const follower = await join(url);
    leader.destroy();
    for (const text of "...") await roundTrip().then(async () => (await call()).write(text));
    (await call()).end("!");
    expect(await textsOf([follower])).toEqual(["...!"]);
  });

  test("may leave without harm to the others", async () => {
    const { url, call } = slow({});
    const [leader, leaving, staying] = [await join(url), await join(url), await join(url)];
    leaving.destroy();
    for (const text of "...") await roundTrip().then(async () => (await call()).write(text));
    (await call()).end("!");
    expect(await textsOf([leader, staying])).toEqual(["...!", "...!"]);
  });

  test("let go of the origin once all have left", async () => {
    const { url, call } = slow({});
    const [leader, follower] = [await join(url), await join(url)];
    const source = await call();
    // A fill whose leader leaves first goes on for a while, so the app must see the follower go before that.
    follower.destroy();
    for (const text of "...") await roundTrip().then(() => source.write(text));
    leader.destroy();
    await vi.waitUntil(() => source.closed || void source.write("."), { timeout: 10_000, interval: 10 });
  });

  test.runIf(stack === "cache")("keep their body through a purge, which no later request gets", async () => {
    const { url, call } = slow({});
    const early = [await join(url), await join(url)];
    await purge({ url });
    const late = await join(url, 2);
    (await call(2)).end(" new");
    (await call(1)).end(" old");
    expect(await textsOf([...early, late])).toEqual([" old", " old", " new"]);
    expect((await send(url)).text).toBe("call 2 new");
  });

  test("get a live stream of their own", async () => {
    const { url } = scenario(stack, "fetched", (response, n) =>
      response.writeHead(200, { "content-type": "application/x-ndjson" }).write(`call ${n}`),
    );
    for (const response of [await join(url, 1), await join(url, 2)]) response.destroy();
  });
}

/** Bodies that are more than a socket's buffers hold. */
export function largeBodies({ scenario }, stack, { streamsLength = true } = {}) {
  const FILE = { ...FRESH, "content-type": "application/octet-stream" };

  /** A leader and two followers, of a body whose first chunk alone has come. */
  async function crowdOn(body, fields) {
    const download = scenario(stack, "fetched", (out) =>
      out.writeHead(200, { ...FILE, ...fields }).write(body.subarray(0, 1000)),
    );
    const clients = [await open(download.url), ...(await times(2, () => open(download.url)))];
    (await download.call()).end(body.subarray(1000));
    return { ...download, clients };
  }

  test("a stalled leader and follower hold no one up, and all keep the length", async () => {
    const body = bytesAt(1, 0, 9_000_000);
    const whole = { status: 200, length: "9000000", digest: digestOf(body) };
    const { url, calls, clients } = await crowdOn(body, { "content-length": body.length });
    for (const client of clients.reverse()) {
      expect(await summarize(client)).toMatchObject({ ...whole, length: streamsLength ? whole.length : undefined });
    }
    await eventually(async () => (await send(url, {}, { method: "HEAD" })).cache).toBe("hit");
    expect(await times(2, () => summarize(open(url)))).toMatchObject([whole, whole]);
    const part = { status: 206, length: "1000000", digest: digestOf(body.subarray(8_000_000)) };
    expect(await summarize(open(url, { range: "bytes=8000000-" }))).toMatchObject(part);
    expect(calls).toHaveLength(1);
  });

  test("followers get all of a body that turns out too large to store", async () => {
    const body = bytesAt(2, 0, 10.25 * MIB);
    const { calls, clients } = await crowdOn(body);
    const answers = await Promise.all(clients.map(summarize));
    expect(answers.map(({ digest }) => digest)).toEqual(Array(3).fill(digestOf(body)));
    expect(calls).toHaveLength(1);
  });
}

/** The stack `limited` has two slots and a long queue, and `limited-briefly` one slot and a short one. */
export function limiter({ scenario, advance, limiter: stats }, { seesClientsLeave = true } = {}) {
  const finish = (response) => response.writeHead(200, { ...FRESH, "content-length": 4 }).end("done");
  const shows = (counts) => eventually(stats).toMatchObject(counts);

  /** Takes slots, and gives the function that frees them. */
  async function occupy(stack, slots) {
    const held = Array.from({ length: slots }, () => scenario(stack, "fetched"));
    const answers = held.map(({ url }) => send(url));
    const sources = await Promise.all(held.map(({ call }) => call()));
    return () => Promise.all([...sources.map(finish), ...answers]);
  }

  test("keeps to its limit, in the order of arrival, and answers all", async () => {
    const pages = Array.from({ length: 6 }, () => scenario("limited", "fetched"));
    const answers = [];
    for (const [index, { url }] of pages.entries()) {
      answers.push(send(url), send(url));
      await shows({ open: Math.min(index + 1, 2), queued: Math.max(index - 1, 0) });
    }
    for (const [index, { call }] of pages.entries()) {
      const source = await call();
      expect(pages.slice(index + 2).flatMap(({ calls }) => calls)).toHaveLength(0);
      finish(source);
    }
    expect(await Promise.all(answers)).toMatchObject(answers.map(() => ({ status: 200, text: "done" })));
    expect(pages.flatMap(({ calls }) => calls)).toHaveLength(6);
    await shows({ open: 0, queued: 0, refused: 0 });
  });

  test("counts no body that is still arriving", async () => {
    const slow = () => scenario("limited", "fetched", (response) => response.writeHead(200, FRESH).write("a"));
    const responses = await times(3, () => open(slow().url));
    await shows({ open: 0 });
    for (const response of responses) response.destroy();
  });

  test("gets a slot back whose client has left", async () => {
    const { url, call } = scenario("limited", "fetched");
    const client = start(url);
    const source = await call();
    client.destroy();
    await shows({ queued: 0 });
    finish(source);
    await shows({ open: 0 });
  });

  test.runIf(seesClientsLeave)("drops a queued request whose client has left", async () => {
    const free = await occupy("limited", 2);
    const { url, calls } = scenario("limited", "fetched", finish);
    const client = start(url);
    await shows({ queued: 1 });
    client.destroy();
    await shows({ queued: 0 }).finally(free);
    await shows({ open: 0 });
    expect(calls).toHaveLength(0);
  });

  test("keeps the place of a leader that has left for its waiter", async () => {
    const free = await occupy("limited", 2);
    const { url, calls, arrived } = scenario("limited", "fetched", finish);
    const leader = start(url);
    await shows({ queued: 1 });
    const waiter = send(url);
    await arrived(2);
    leader.destroy();
    await arrived(2);
    await free();
    expect(await waiter).toMatchObject({ status: 200, text: "done" });
    expect(calls).toHaveLength(1);
  });

  test("with no slot free, answers stale at once, or 503 after the queue, and lets a write pass", async () => {
    const fields = { ...FRESH, "cache-control": "max-age=60, stale-if-error=600" };
    const stale = scenario("limited-briefly", "fetched", (response) => response.writeHead(200, fields).end("old"));
    const cold = scenario("limited-briefly", "fetched", finish);
    await send(stale.url);
    await advance(61);
    const free = await occupy("limited-briefly", 1);
    expect(await send(stale.url)).toMatchObject({ status: 200, text: "old", cache: expect.stringMatching(/limited/) });
    const refusal = { status: 503, "retry-after": "1", "cache-control": "no-store", cache: "detail=limited" };
    expect(await times(3, () => send(cold.url))).toMatchObject([refusal, refusal, refusal]);
    expect([stale.calls.length, cold.calls.length]).toEqual([1, 0]);
    expect((await send(cold.url, {}, { method: "POST" })).text).toBe("done");
    await free();
  });
}
