import { cookies, memoryStore } from "fetch-http-cache";
import { describe, expect, test, vi } from "vitest";
import { backends, heldOrigin, never, tally, tick, times, until } from "../safety/helpers.js";
import {
  at,
  bodies,
  counting,
  inTurn,
  ORIGIN,
  onWorkerd,
  openBody,
  read,
  reply,
  requestFor,
  setUp,
  useFakeClock,
} from "../support/cache.js";
import { FRONTS } from "./fronts.js";

useFakeClock();

const PUBLIC = "public, max-age=60";
const fresh = counting(PUBLIC);
const broken = new Error("broken");
const FAULTS = [
  [
    "throws",
    () => {
      throw broken;
    },
  ],
  ["rejects", () => Promise.reject(broken)],
];

describe.each(backends)("version, on %s", (_, makeStore) => {
  const build = (store, version, options) =>
    setUp((_request, call) => reply(`${version} ${call}`, { "cache-control": PUBLIC, "cache-tag": "t" }), {
      // Caches with one store object know of each other's purges, which instances do not.
      store: { ...store },
      version,
      ...options,
    });

  /** The bodies that these caches give, each once its store has caught up. */
  async function bodiesOf(...builds) {
    const answers = [];
    for (const { get, settled } of builds) {
      answers.push((await get()).body);
      await settled();
    }
    return answers;
  }

  test("sees only its own entries, which another instance of it shares", async () => {
    const store = makeStore();
    const builds = ["a", "b", undefined].map((version) => build(store, version));
    const expected = ["a 1", "b 1", "undefined 1"];
    expect([await bodiesOf(...builds), await bodiesOf(...builds)]).toEqual([expected, expected]);
    expect((await build(store, "a").get()).cacheStatus).toMatch(/^hit/);
  });

  test.each([
    ["its URL", (cache) => cache.invalidateUrl(ORIGIN)],
    ["a tag", (cache) => cache.invalidateTags("t")],
    ["its path", (cache) => cache.invalidatePath("/")],
    ["everything", (cache) => cache.clear()],
  ])("a purge of %s reaches every version", async (_, purge) => {
    const store = makeStore();
    const builds = ["a", "b", undefined].map((version) => build(store, version, { paths: true }));
    await bodiesOf(...builds);
    await purge(builds[1].cache);
    expect(await bodiesOf(...builds)).toEqual(["a 2", "b 2", "undefined 2"]);
  });

  test("an unsafe request purges every version, but only where its own holds the URL", async () => {
    const store = makeStore();
    const [old, current] = [build(store, "a"), build(store, "b")];
    const write = () => current.send("/", { method: "PUT" }).then(current.settled);
    await bodiesOf(old);
    await write();
    expect(await bodiesOf(old, current)).toEqual(["a 1", "b 2"]);
    await write();
    expect(await bodiesOf(old, current)).toEqual(["a 2", "b 4"]);
  });
});

test("no version and bucket can pass for another pair", async () => {
  const store = memoryStore();
  const pairs = [
    ["a b", "c"],
    ["a", "b c"],
    ["a", undefined],
    [undefined, "a"],
    ['a"', "c"],
    ["a\n", "c"],
    ["a", "\nc"],
  ];
  for (const [version, bucket] of pairs) {
    const { get } = setUp(fresh, { store, version, bucket: bucket && (() => bucket) });
    expect((await get()).cacheStatus).toBe("fwd=uri-miss; stored");
  }
});

describe.each(FRONTS)("through %s", (_, setUp, envOf) => {
  test("version keeps a deploy from the last build's pages", async () => {
    const store = memoryStore();
    await setUp(fresh, { store, version: "a" }).get();
    expect((await setUp(fresh, { store, version: "b" }).get()).cacheStatus).toBe("fwd=uri-miss; stored");
    expect((await setUp(fresh, { store, version: "a" }).get()).cacheStatus).toMatch(/^hit/);
  });

  describe("bypass", () => {
    const PREVIEW = { "x-preview": "1" };
    const isPreview = (request) => request.headers.has("x-preview");

    test.each([
      ["sync", isPreview],
      ["async", async (request) => isPreview(request)],
    ])("%s: true neither reads nor writes the cache, and says so", async (_, bypass) => {
      const { get, reasons } = setUp(fresh, { bypass });
      expect(await bodies(get, PREVIEW, {}, PREVIEW, {})).toBe("1,2,3,2");
      expect((await get(PREVIEW)).cacheStatus).toBe("fwd=bypass; detail=bypass");
      expect(reasons("bypass")).toEqual(["bypass", "bypass", "bypass"]);
    });

    test("waits for no fill, and takes no stale response for an error", async () => {
      const held = Promise.withResolvers();
      const origin = inTurn(counting("max-age=1, stale-if-error=60"), () => held.promise, counting({}, 503));
      const { get, requests } = setUp(origin, { bypass: isPreview });
      await get();
      at(2);
      const filling = get();
      await until(() => requests.length === 2);
      expect((await get(PREVIEW)).status).toBe(503);
      held.resolve(reply("2"));
      await filling;
    });

    test("sees the request as it came, with the arguments, and so does the handler", async () => {
      const seen = [];
      const look = ({ url, headers }) => [url, headers.get("cookie"), headers.get("if-none-match")];
      const { send, requests } = setUp(fresh, {
        bypass: (request, argument) => seen.push(look(request), envOf(argument)) > 0,
        query: { exclude: ["draft"] },
        normalize: { cookie: () => "" },
      });
      await send("/?draft=1", { headers: { cookie: "editor=1", "if-none-match": '"a"' } }, { name: "env" });
      const asSent = [`${ORIGIN}/?draft=1`, "editor=1", '"a"'];
      expect([seen, look(requests[0])]).toEqual([[asSent, { name: "env" }], asSent]);
    });

    test("may read the body, which the key and the handler still get", async () => {
      const echo = async (request, call) => reply(`${await request.text()} ${call}`, PUBLIC);
      const { send } = setUp(echo, {
        methods: ["GET", "POST"],
        bypass: async (request) => (await request.text()).startsWith("mutation"),
      });
      const post = (body) => send("/", { method: "POST", body });
      expect(await bodies(post, "a", "b", "a", "mutation", "mutation")).toBe("a 1,b 2,a 1,mutation 3,mutation 4");
      const long = `mutation${"x".repeat(100_000)}`;
      expect((await post(long)).body).toBe(`${long} 5`);
    });

    test.each(FAULTS)("that %s sends the request round too, with an error event", async (_, fault) => {
      const { get, events } = setUp(fresh, { bypass: (request) => isPreview(request) && fault() });
      expect(await bodies(get, {}, PREVIEW, {})).toBe("1,2,1");
      expect(events).toContainEqual(expect.objectContaining({ type: "error", reason: "bypass", error: broken }));
    });

    test("that hangs holds up no other request", async () => {
      const { get } = setUp(fresh, { bypass: (request) => isPreview(request) && never() });
      get(PREVIEW);
      expect(await bodies(get, {}, {})).toBe("1,1");
    });

    test.each(["PUT", "POST"])("of a %s still purges, by its bucket and its keyed URL", async (method) => {
      const { send, settled } = setUp(fresh, {
        bypass: isPreview,
        bucket: ({ headers }) => headers.get("x-tenant"),
        query: { exclude: ["utm"] },
        methods: ["GET", "POST"],
      });
      const get = async () => (await send("/", { headers: { "x-tenant": "a" } })).body;
      const write = (tenant) => send("/?utm=1", { method, headers: { ...PREVIEW, "x-tenant": tenant } }).then(settled);
      await get();
      await write("b");
      expect(await get()).toBe("1");
      await write("a");
      expect(await get()).toBe("4");
    });
  });

  describe("shouldStore", () => {
    const isGood = async (_request, response) => !(await response.text()).includes("error");
    const answering = (...texts) => inTurn(...texts.map((text) => () => reply(text, PUBLIC)));
    /** Sends a request, and lets the verdict on its response come in. */
    const settling =
      ({ send, settled }) =>
      async (init) => {
        const answer = await send("/", init);
        await settled();
        return answer;
      };

    test.each([
      ["sync", (_request, { headers }) => headers.has("x-good")],
      ["async", isGood],
    ])("%s: false stores nothing, and true does", async (_, shouldStore) => {
      const good = () => reply("data", { "cache-control": PUBLIC, "x-good": "1" });
      const context = setUp(inTurn(answering("error"), good, fresh), { shouldStore });
      expect(await bodies(settling(context), {}, {}, {})).toBe("error,data,data");
      expect(context.reasons("not-stored")).toEqual(["should-store"]);
    });

    test("may read both bodies, and gets the status and the arguments", async () => {
      const seen = [];
      const shouldStore = async (request, response, argument) =>
        seen.push(request.url, await request.text(), response.status, await response.text(), envOf(argument)) > 0;
      const echo = async (request) => reply(`${await request.text()}!`, PUBLIC, 203);
      const { send, settled } = setUp(echo, { shouldStore });
      const query = () => send("/", { method: "QUERY", body: "text" }, { name: "env" });
      expect((await query()).body).toBe("text!");
      await settled();
      expect(await query()).toMatchObject({ body: "text!", cacheStatus: "hit; ttl=60" });
      expect(seen).toEqual([`${ORIGIN}/`, "text", 203, "text!", { name: "env" }]);
    });

    test.each([
      [
        "that the cache will compress",
        async (text) => reply(text, { "cache-control": PUBLIC, "content-type": "text/plain" }),
      ],
      [
        "that the handler compressed",
        async (text) => {
          const coded = new Response(text).body.pipeThrough(new CompressionStream("gzip"));
          const headers = { "cache-control": PUBLIC, "content-encoding": "gzip" };
          return new Response(await new Response(coded).arrayBuffer(), {
            headers,
            ...(onWorkerd && { encodeBody: "manual" }),
          });
        },
      ],
    ])("reads a body %s as text", async (_, answer) => {
      const text = "data ".repeat(500);
      const seen = [];
      const context = setUp(() => answer(text), {
        shouldStore: async (_, response) => seen.push(await response.text()) > 0,
      });
      await settling(context)({ headers: { "accept-encoding": "gzip" } });
      expect(seen).toEqual([text]);
    });

    test("cannot change what is stored or sent", async () => {
      const shouldStore = async (_request, response) => {
        response.headers.set("x-edited", "1");
        (await response.body.getReader().read()).value.fill(0);
        return true;
      };
      const send = settling(setUp(fresh, { shouldStore }));
      for (const { body, headers } of [await send(), await send()])
        expect([body, headers["x-edited"]]).toEqual(["1", undefined]);
    });

    test("is not asked where the rules forbid storing, about a hit, or about a 304", async () => {
      const shouldStore = vi.fn(() => true);
      const tagged = { "cache-control": PUBLIC, etag: '"a"' };
      const send = settling(
        setUp(inTurn(counting("private"), counting(tagged), counting(tagged, 304)), { shouldStore }),
      );
      expect(await bodies(send, {}, {}, {})).toBe("1,2,2");
      at(61);
      await send();
      expect([(await send()).cacheStatus, shouldStore.mock.calls.length]).toEqual(["hit; ttl=60", 1]);
    });

    test("is asked once the body is whole, and the client's stream does not wait for it", async () => {
      const body = openBody();
      const verdict = Promise.withResolvers();
      const shouldStore = vi.fn(() => verdict.promise);
      const { handler, get, settled } = setUp(() => reply(body.stream, PUBLIC), { shouldStore });
      body.write("a");
      const answer = read(handler(requestFor()));
      await tick();
      expect(shouldStore).not.toHaveBeenCalled();
      body.write("b");
      body.close();
      expect((await answer).body).toBe("ab");
      verdict.resolve(true);
      await settled();
      expect(await get()).toMatchObject({ body: "ab", cacheStatus: "hit; ttl=60" });
    });

    test.each([
      [
        "a 206",
        { headers: { range: "bytes=0-0" } },
        counting({ "cache-control": PUBLIC, "content-range": "bytes 0-0/9" }, 206),
      ],
      ["an answer to HEAD", { method: "HEAD" }, () => reply(null, PUBLIC)],
    ])("keeps %s out of the store, since it cannot judge one", async (_, init, origin) => {
      const context = setUp(origin, { shouldStore: () => true });
      await bodies(settling(context), init, init);
      expect(context.requests).toHaveLength(2);
    });

    describe.each([["says false", () => false], ...FAULTS, ["hangs", never]])("that %s", (_, refuse) => {
      const options = {
        collapseTimeout: "50ms",
        shouldStore: async (request, response) => (await isGood(request, response)) || refuse(),
      };

      test("gives the waiters nothing, and strands none", async () => {
        const origin = heldOrigin();
        const { get, settled, reasons } = setUp(
          (request, call) => (call === 1 ? origin(request) : reply("data", PUBLIC)),
          options,
        );
        const answers = times(5, () => get());
        (await origin.call(1)).resolve(reply("error", PUBLIC));
        expect(await tally(answers)).toEqual({ error: 1, data: 4 });
        await settled();
        expect([(await get()).body, reasons("not-stored")]).toEqual(["data", expect.arrayContaining(["should-store"])]);
      });

      test("leaves the stored response in place", async () => {
        const stored = () => reply("data", "max-age=1, stale-while-revalidate=10");
        const send = settling(setUp(inTurn(stored, answering("error")), options));
        await send();
        at(2);
        expect(await bodies(send, {}, {})).toBe("data,data");
        at(20);
        expect(await bodies(send, {}, { headers: "max-stale" })).toBe("error,data");
      });
    });

    test("that says true gives the waiters the one response", async () => {
      const { get } = setUp(fresh, { shouldStore: () => tick().then(() => true) });
      expect(await tally(times(5, () => get()))).toEqual({ 1: 5 });
    });

    test("a purge wins while it is being asked", async () => {
      const verdict = Promise.withResolvers();
      const { get, cache, settled } = setUp(fresh, { shouldStore: () => verdict.promise });
      await get();
      await cache.invalidateUrl(ORIGIN);
      verdict.resolve(true);
      await settled();
      expect((await get()).body).toBe("2");
    });
  });

  describe("cookies", () => {
    const echoing = (headers) => (request, call) => reply(`${call} ${request.headers.get("cookie")}`, headers);
    function visitors(filter, headers) {
      const { get } = setUp(echoing(headers), { normalize: { cookie: cookies(filter) } });
      return (...values) => bodies(get, ...values.map((cookie) => (cookie ? { cookie } : {})));
    }

    test.each([{}, "max-age=60"])(
      "exclude makes a visitor with only analytics anonymous, under %j",
      async (headers) => {
        expect(await visitors({ exclude: ["_ga*"] }, headers)("_ga=1; _ga_X=2", "_ga=3", null)).toBe(
          "1 null,1 null,1 null",
        );
      },
    );

    test("a cookie that is left is still a credential", async () => {
      const visit = visitors({ exclude: ["_ga*"] }, "max-age=60");
      expect(await visit("_ga=1; id=a", "id=b", null)).toBe("1 id=a,2 id=b,3 null");
    });

    test("those that matter are one variant, in any order", async () => {
      const visit = visitors({ include: ["lang", "theme"] }, { "cache-control": PUBLIC, vary: "Cookie" });
      expect(await visit("theme=b; x=1; lang=a", "lang=a;theme=b", "lang=c")).toBe(
        "1 lang=a; theme=b,1 lang=a; theme=b,2 lang=c",
      );
    });

    test.each([
      [{}, "1 null,2 null"],
      ["max-age=60", "1 null,2 null"],
      [{ "cache-control": "max-age=60", vary: "Cookie" }, "1 null,2 null"],
      [PUBLIC, "1 null,1 null"],
      ["s-maxage=60", "1 null,1 null"],
    ])("where include dropped a cookie, %j gives %s", async (headers, expected) => {
      expect(await visitors({ include: ["lang"] }, headers)("id=a", null)).toBe(expected);
    });

    test("nor does Vary suffice where include kept one cookie and dropped another", async () => {
      const visit = visitors({ include: ["lang"] }, { "cache-control": "max-age=60", vary: "Cookie" });
      expect(await visit("id=a; lang=en", "lang=en", "lang=en")).toBe("1 lang=en,2 lang=en,2 lang=en");
    });

    test("what include kept from the store does not reach those who waited, or come from a refresh", async () => {
      const policy = "max-age=1, stale-while-revalidate=60";
      const { get, settled } = setUp(counting(policy), { normalize: { cookie: cookies({ include: ["lang"] }) } });
      expect(await tally([get({ cookie: "id=a" }), get()])).toEqual({ 1: 1, 2: 1 });
      at(2);
      await get({ cookie: "id=a" }).then(settled);
      expect((await get()).body).not.toBe("3");
      await settled();
    });
  });
});

test.each([
  [{ exclude: ["_ga*"] }, "b=1; _ga=2; _ga_X=3; a=4", "a=4; b=1"],
  [{ exclude: ["_ga"] }, "_gat=1; x_ga=2; _GA=3", "_GA=3; _gat=1; x_ga=2"],
  [{ exclude: ["x"] }, "b=2; a=9; b=1; a=0", "a=9; a=0; b=2; b=1"],
  [{ exclude: ["x"] }, "a-b=1; a=2", "a=2; a-b=1"],
  [{ exclude: ["x"] }, 'a="x=1"; b=c=d;; x=2', 'a="x=1"; b=c=d'],
  [{ exclude: ["a.b"] }, "a.b=1; axb=2", "axb=2"],
  [{ exclude: ["x"] }, "x=1", ""],
  [{ exclude: ["x"] }, "", ""],
  [{ include: ["s*"] }, "sid=1; other=2", "sid=1"],
  [{ include: [] }, "a=1", ""],
])("cookies(%j) makes %j into %j", (filter, value, expected) => expect(cookies(filter)(value)).toBe(expected));

test.each(
  [undefined, null, ["_ga"], { exclude: "_ga" }, { include: [/_ga/] }, { without: ["_ga"] }].map((filter) => [filter]),
)("cookies(%j) is refused at set-up", (filter) => expect(() => cookies(filter)).toThrow(/must be .+, got ./));

test.each([
  ["does not read it", (_request, response) => response.ok, "1,1"],
  ["reads it", (_request, response) => response.text(), "1,2"],
])("a body in a coding with no decoder, where shouldStore %s", async (_, shouldStore, expected) => {
  const origin = counting({ "cache-control": "max-age=60", "content-encoding": "backwards" });
  const { get } = setUp(origin, { shouldStore });
  expect(await bodies(get, {}, {})).toBe(expected);
});
