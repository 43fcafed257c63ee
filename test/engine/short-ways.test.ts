// Each short way gives what the plain way gives.

import { describe, expect, test } from "vitest";
import { at, httpDate, openBody, read, reply, requestFor, setUp, useFakeClock } from "../support/cache.ts";

useFakeClock();

const PRIVATE = () => reply("mine", "private, no-store");

const ANSWERS = {
  "private, no-store": PRIVATE,
  "private, with a tag and Vary": () =>
    reply("mine", { "cache-control": "private", etag: '"1"', vary: "X-Theme", "cache-tag": "a" }),
  "private, with a date": () => reply("mine", { "cache-control": "private", "last-modified": httpDate(-9) }),
  "private for one field": () => reply("ours", { "cache-control": 'private="x-user", max-age=9', "x-user": "a" }),
  "no-store that a targeted field overrides": () =>
    reply("ours", { "cache-control": "no-store", "cdn-cache-control": "max-age=9" }),
  "no-store beside must-understand": () => reply("ours", "no-store, must-understand, max-age=9"),
  "a cookie": () => reply("mine", { "cache-control": "max-age=9", "set-cookie": "a=1" }),
  public: () => reply("ours", { "cache-control": "public, max-age=9", etag: '"1"' }),
  "public, by a field that the handler changes": (request) => {
    const theme = request.headers.get("x-theme");
    try {
      request.headers.set("x-theme", "changed");
    } catch {}
    return reply(`${theme}`, { "cache-control": "public, max-age=9", vary: "X-Theme" });
  },
  "a part": () => reply("ou", { "cache-control": "max-age=9", "content-range": "bytes 0-1/4" }, 206),
  "a private 404": () => reply("mine", "private", 404),
  "a 503": () => reply("down", "no-store", 503),
  "a throw": () => {
    throw new Error("down");
  },
};

const REQUESTS = [
  {},
  { method: "HEAD" },
  { headers: { cookie: "session=1" } },
  { headers: { "x-theme": "dark", "x-forwarded-proto": "https" } },
  { headers: { range: "bytes=0-1" } },
  { headers: { "if-none-match": '"1"' } },
  { headers: { "if-modified-since": httpDate(0) } },
];

const OPTIONS = [{}, { type: "private" }, { query: { sort: true } }];

/** What a request and the next one get and report, on a new URL or on one that is `known` to be uncacheable. */
async function observe(answer, init, options, known) {
  let origin = PRIVATE;
  const { send, events, settled } = setUp((request) => origin(request), options);
  if (known) await send("/?b&a", init);
  events.length = 0;
  origin = answer;
  const seen = [];
  for (let turn = 0; turn < 2; turn++) {
    const { status, headers, body } = await send("/?b&a", init).catch((error) => ({ body: error.message }));
    await settled();
    seen.push({ status, headers, body });
  }
  return { seen, events: events.map(({ type, reason, result }) => ({ type, reason, result })) };
}

describe("a URL that is known to be uncacheable", () => {
  test.for(Object.entries(ANSWERS))("is answered as a new one is: %s", async ([, answer]) => {
    for (const options of OPTIONS) {
      for (const init of REQUESTS) {
        const plain = await observe(answer, init, options, false);
        expect(await observe(answer, init, options, true), JSON.stringify([init, options])).toEqual(plain);
      }
    }
  });

  /** A cache whose URL is known to be uncacheable, and whose handler answers by `next` from then on. */
  async function known(next) {
    const rig = setUp((request, call) => (call === 1 ? PRIVATE() : next(request, call)));
    await rig.send();
    return rig;
  }

  test("loses to a purge that came while the handler ran", async () => {
    const { send, cache } = await known(async () => {
      await cache.clear();
      return reply("old", "max-age=9");
    });
    expect((await send()).cacheStatus).toBe("fwd=uri-miss; detail=purged");
  });

  test("ages from the start of the call", async () => {
    const { send } = await known(() => {
      at(4);
      return reply("slow", "max-age=9");
    });
    await send();
    expect((await send()).headers.age).toBe("4");
  });

  test("does not store a body that an abort may have cut short", async () => {
    const client = new AbortController();
    const body = openBody();
    const { send, handler } = await known((_, call) => reply(call === 2 ? body.stream : "whole", "max-age=9"));
    const response = await handler(requestFor("/", { signal: client.signal }));
    body.write("wh");
    client.abort();
    body.close();
    await read(response);
    expect((await send()).body).toBe("whole");
  });

  test("stays known for as long as it is asked for, so that no request queues", async () => {
    const { promise: slow, resolve } = Promise.withResolvers();
    const { send, requests } = await known((_, call) => (call === 2 ? PRIVATE() : slow.then(PRIVATE)));
    at(100);
    await send();
    at(200);
    const both = [send(), send()];
    expect(requests.length).toBe(4);
    resolve();
    await Promise.all(both);
  });
});

test("a Cache-Control means the same when it comes again, to either kind of cache and past the table's size", async () => {
  const origin = (request) => {
    const lifetime = new URL(request.url).searchParams.get("lifetime");
    return reply("page", `max-age=${lifetime}, s-maxage=${lifetime}0`);
  };
  const [shared, own] = [setUp(origin), setUp(origin, { type: "private" })];
  const lifetimes = [1, 1, ...Array.from({ length: 300 }, (_, index) => index + 2), 1];
  for (const [turn, lifetime] of lifetimes.entries()) {
    for (const { send } of [shared, own]) await send(`/${turn}?lifetime=${lifetime}`);
  }
  const stored = ({ events }) => events.filter(({ type }) => type === "stored").map(({ ttl }) => ttl);
  expect(stored(own)).toEqual(lifetimes);
  expect(stored(shared)).toEqual(lifetimes.map((lifetime) => lifetime * 10));
});
