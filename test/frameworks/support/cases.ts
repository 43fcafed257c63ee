// What holds of every site, whatever its framework.

import { expect, test } from "vitest";
import { describeWithChromium } from "../../support/chromium.js";
import { ALICE, BOB, clientOf, factsIn } from "./client.js";
import type { Site } from "./site.js";

export function servesAsWithoutTheCache(site: Site, { action = "", seesKeyedRequest = false } = {}): void {
  const { send, visit, submit, control, warm } = clientOf(site);

  test("one render of a public page answers both users, without its tags", async () => {
    const first = await visit("/posts/hit");
    expect(first).toMatchObject({ status: 200, title: "Untitled", cache: "fwd=uri-miss; stored" });
    for (const user of [ALICE, BOB]) {
      const hit = await visit("/posts/hit", user);
      expect(hit).toMatchObject({ isHit: true, text: first.text });
      expect(hit.headers.get("content-type")).toBe(first.headers.get("content-type"));
      for (const { headers } of [first, hit]) expect([...headers.keys()].join()).not.toMatch(/cache-tag|x-http-cache/);
    }
  });

  test("requests that come together share one render", async () => {
    const pages = await Promise.all(Array.from({ length: 10 }, () => visit("/posts/crowd")));
    expect(new Set(pages.map(({ status, render }) => `${status} ${render}`))).toEqual(
      new Set([`200 ${pages[0].render}`]),
    );
  });

  test("a page that states no lifetime is rendered each time", async () => {
    const first = await visit("/plain");
    const second = await visit("/plain", { "cache-control": "max-stale" });
    expect(second).toMatchObject({ status: 200, cache: "fwd=uri-miss; detail=no-lifetime" });
    expect(second.render).not.toBe(first.render);
  });

  test.for([
    ["tag", { id: "tag", tag: "post:tag" }],
    ["path", { id: "path", path: "/posts/path" }],
  ])("a purge by %s shows the new data, and leaves other pages", async ([id, purge]) => {
    await Promise.all([warm(`/posts/${id}?page=2`), warm("/posts/other")]);
    await control({ ...purge, title: "Changed" });
    expect(await visit(`/posts/${id}?page=2`, BOB)).toMatchObject({ isHit: false, title: "Changed" });
    expect(await visit("/posts/other")).toMatchObject({ isHit: true });
  });

  test("a form's write purges its page", async () => {
    await warm("/posts/form");
    expect((await submit(`/posts/form${action}`, { title: "Posted" }, ALICE)).status).toBeLessThan(400);
    expect(await visit("/posts/form", BOB)).toMatchObject({ title: "Posted" });
  });

  test.for(["GET", "HEAD"])("a stale page is refreshed whole after a %s", async (method) => {
    const path = `/posts/stale-${method}`;
    await warm(path);
    await control({ id: `stale-${method}`, title: "Refreshed", tag: `post:stale-${method}`, soft: true });
    const stale = await visit(path, {}, { method });
    if (method === "GET") {
      expect(stale).toMatchObject({ title: "Untitled", cache: expect.stringContaining("stale-while-revalidate") });
      // No other request for the page may be what stores it.
      const stored = async () => (await control({})).filter(({ type, url }) => type === "stored" && url.endsWith(path));
      await expect.poll(stored).toHaveLength(2);
      expect(await visit(path, BOB)).toMatchObject({ isHit: true, title: "Refreshed" });
    } else await expect.poll(() => visit(path)).toMatchObject({ isHit: true, title: "Refreshed" });
  });

  test("a login's cookie reaches its own client, and its page is not stored", async () => {
    const first = await visit("/login?user=alice");
    const second = await visit("/login?user=alice");
    for (const login of [first, second]) {
      expect(login).toMatchObject({
        cache: "fwd=uri-miss; detail=set-cookie",
        cookies: [expect.stringMatching(/^user=alice/)],
      });
    }
    expect(second.render).not.toBe(first.render);
  });

  test("a private page is each user's own", async () => {
    for (const [user, fields] of [
      ["nobody", {}],
      ["alice", ALICE],
      ["bob", BOB],
      ["nobody", {}],
    ]) {
      expect(await visit("/account", fields)).toMatchObject({ user, cache: "fwd=uri-miss; detail=private" });
    }
  });

  test("a 404 has the site's own page, each time", async () => {
    for (const user of [{}, ALICE, BOB])
      expect(await visit("/gone", user)).toMatchObject({ status: 404, page: "not-found" });
  });

  test("a permanent redirect is stored", async () => {
    for (const [user, isHit] of [
      [{}, false],
      [BOB, true],
    ]) {
      const moved = await visit("/moved", user);
      expect([moved.status, moved.headers.get("location"), moved.isHit]).toEqual([301, "/posts/1", isHit]);
    }
  });

  test("a streamed page starts before it has ended, and is stored whole", async () => {
    const response = await send("/streamed/slow", {
      "user-agent": "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/140.0",
    });
    let text = "";
    let opened = false;
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      if (opened || !factsIn(text).start) continue;
      expect(factsIn(text).end).toBeUndefined();
      opened = await control({ gate: "slow" });
    }
    expect(factsIn(text)).toMatchObject({ start: "yes", end: "yes" });
    expect(await visit("/streamed/slow", BOB)).toMatchObject({ isHit: true, text });
  });

  test("no one gets a page that was rendered for a dropped query parameter", async () => {
    const tracked = await visit("/posts/query?utm_source=a", {});
    expect(tracked).toMatchObject(
      seesKeyedRequest
        ? { query: "", cache: "fwd=uri-miss; stored" }
        : { query: "?utm_source=a", cache: "fwd=bypass; detail=rewritten" },
    );
    const clean = await visit("/posts/query");
    expect(clean.text).not.toContain("utm_source");
    expect(await visit("/posts/query?utm_source=b", BOB)).toMatchObject({ isHit: true, text: clean.text });
  });

  test("nor one that such a request refreshed", async () => {
    await warm("/posts/tracked");
    await control({ id: "tracked", title: "Refreshed", tag: "post:tracked", soft: true });
    await expect.poll(() => visit("/posts/tracked?utm_source=a")).toMatchObject({ title: "Refreshed" });
    await expect.poll(() => visit("/posts/tracked")).toMatchObject({ isHit: true, title: "Refreshed", query: "" });
  });
}

/** `hydrated` is a selector that matches once the client's router has taken over. */
export function navigatesToNewData(site: Site, hydrated: string): void {
  describeWithChromium("in Chromium", (browser) => {
    test("the client's router shows a write, to its author and to another user", async () => {
      async function open(path: string) {
        const page = await (await browser().newContext()).newPage();
        await page.goto(site.origin + path);
        await page.waitForSelector(hydrated, { state: "attached" });
        await page.evaluate("window.isFirstDocument = true");
        return page;
      }
      const shownBy = async (page) => factsIn(await page.textContent("#post"));
      async function leaveAndReturn(page) {
        await page.click("#away");
        await page.click("#back");
        return shownBy(page);
      }
      const author = await open("/posts/browser");
      const reader = await open("/posts/browser");
      const before = await leaveAndReturn(author);
      // The same render, so what the router fetches is stored.
      expect(await leaveAndReturn(reader)).toEqual(before);

      await author.fill("input", "Written");
      await author.click("button");
      await expect.poll(() => shownBy(author)).toMatchObject({ title: "Written" });
      for (const page of [author, reader]) {
        expect(await leaveAndReturn(page)).toMatchObject({ title: "Written" });
        expect(await page.evaluate("window.isFirstDocument")).toBe(true);
      }
      await reader.reload();
      expect(await shownBy(reader)).toMatchObject({ title: "Written" });
    });
  });
}
