import { once } from "node:events";
import { createServer } from "node:http";
import { createCachedFetch, freshWhen } from "fetch-http-cache";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { at, read, reply, useFakeClock } from "../support/cache.ts";
import { setUp, times } from "./helpers.ts";

// What a validator could have saved is not rendered or downloaded again.
useFakeClock();

const MINUTE = 60;
const DAY = 86_400;

/** Asks so many times, so many seconds apart, and gives the statuses. */
async function poll(count, interval, ask) {
  const statuses = [];
  for (const round of times(count, Number)) {
    at((round + 1) * interval);
    statuses.push((await ask()).status);
  }
  return statuses;
}

describe("freshWhen inside the cache", () => {
  function siteOf(validators) {
    const renders = [];
    const render = (request) => reply(`${renders.push(request)}`);
    return { renders, ...setUp((request) => freshWhen(request, { etag: "v1", ...validators }, render)) };
  }
  const PUBLIC = { public: true, cacheControl: { public: true, maxAge: 60 } };
  const tagOf = async (validators) => (await siteOf(validators).get()).headers.etag;

  test.for([{ cookie: "id=1" }, { authorization: "Bearer 1" }])(
    "renders a private page once for a user with %j who returns with its tag",
    async (user) => {
      const { get, renders } = siteOf();
      const { etag } = (await get(user)).headers;
      expect(await poll(5, 3 * MINUTE, () => get({ ...user, "if-none-match": etag }))).toEqual(times(5, () => 304));
      expect(renders).toHaveLength(1);
    },
  );

  test("fills for users who have the tag, once a 304 has shown that the page is public", async () => {
    const { get, renders } = siteOf(PUBLIC);
    const headers = { cookie: "id=1", "if-none-match": await tagOf(PUBLIC) };
    expect([(await get(headers)).status, renders.length]).toEqual([304, 0]);
    expect([(await get(headers)).status, renders.length]).toEqual([304, 1]);
    expect(await get()).toMatchObject({ body: "1", cacheStatus: "hit; ttl=60" });
  });

  test("fills at once for an anonymous client that has the tag", async () => {
    const { get, settled } = siteOf(PUBLIC);
    expect((await get({ "if-none-match": await tagOf(PUBLIC) })).status).toBe(304);
    await settled();
    expect(await get()).toMatchObject({ body: "1", cacheStatus: "hit; ttl=60" });
  });

  test("gives no waiter the 304 that answered another's tag", async () => {
    const { get } = siteOf(PUBLIC);
    const [own, ...others] = await Promise.all([
      get({ cookie: "id=1", "if-none-match": await tagOf(PUBLIC) }),
      ...times(10, () => get()),
    ]);
    expect([own.status, ...others.map(({ body }) => body)]).toEqual([304, ...times(10, () => "1")]);
  });
});

describe("a feed with an ETag", () => {
  /** By path, the statuses that it was answered with. The query is its `Cache-Control`. */
  const answered = new Map();
  function answer(url, tag) {
    const { pathname, search } = new URL(url, "http://feed.test");
    const status = tag === '"1"' ? 304 : 200;
    answered.set(pathname, [...(answered.get(pathname) ?? []), status]);
    const fields = { "cache-control": search.slice(1), etag: '"1"', date: new Date().toUTCString() };
    return { status, fields };
  }
  const server = createServer((request, response) => {
    const { status, fields } = answer(request.url, request.headers["if-none-match"]);
    response.writeHead(status, fields).end(status === 200 ? "feed" : undefined);
  });
  beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
  afterAll(() => void server.close().closeAllConnections());

  function fetched(policy, options) {
    const path = `/${crypto.randomUUID()}`;
    const cachedFetch = createCachedFetch(options);
    const url = `http://127.0.0.1:${server.address().port}${path}?${policy}`;
    return { ask: (headers) => read(cachedFetch(url, { headers })), upstream: () => answered.get(path) };
  }

  function handled(policy, options) {
    const path = `/${crypto.randomUUID()}`;
    const { get } = setUp(({ url, headers }) => {
      const { status, fields } = answer(url, headers.get("if-none-match"));
      return reply("feed", fields, status);
    }, options);
    return { ask: (headers) => get(headers, `${path}?${policy}`), upstream: () => answered.get(path) };
  }

  test.for(["private", "no-store"])("that is %s is not downloaded for a caller who has its tag", async (policy) => {
    const { ask, upstream } = fetched(policy);
    expect(await poll(5, 3 * MINUTE, () => ask({ "if-none-match": '"1"' }))).toEqual(times(5, () => 304));
    expect(upstream()).toEqual(times(5, () => 304));
  });

  describe.for([
    ["createCachedFetch", fetched],
    ["a private cache", (policy, options) => handled(policy, { type: "private", ...options })],
  ])("behind %s", ([, feedOf]) => {
    test.for(["no-cache", "max-age=60"])("is downloaded once with %s, polled every five minutes", async (policy) => {
      const { ask, upstream } = feedOf(policy);
      expect(await poll(5, 5 * MINUTE, ask)).toEqual(times(5, () => 200));
      expect(upstream()).toEqual([200, 304, 304, 304, 304]);
    });

    test("is kept for a day", async () => {
      const { ask, upstream } = feedOf("no-cache");
      for (const time of [0, DAY - 1, 2 * DAY + MINUTE]) {
        at(time);
        expect((await ask()).body).toBe("feed");
      }
      expect(upstream()).toEqual([200, 304, 200]);
    });

    test("is kept to revalidate, and not to be sent stale", async () => {
      const { ask, upstream } = feedOf("max-age=60");
      await poll(2, 5 * MINUTE, () => ask({ "cache-control": "max-stale" }));
      expect(upstream()).toEqual([200, 304]);
    });

    test("is kept no longer than a grace that is set", async () => {
      const { ask, upstream } = feedOf("no-cache", { grace: "2 minutes" });
      await poll(2, 5 * MINUTE, ask);
      expect(upstream()).toEqual([200, 200]);
    });
  });

  test("behind a shared cache is kept for the default grace alone", async () => {
    const { ask, upstream } = handled("no-cache");
    await poll(2, 5 * MINUTE, ask);
    expect(upstream()).toEqual([200, 200]);
  });
});
