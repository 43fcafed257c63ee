import { describe, expect, test } from "vitest";
import { tool as rootTool } from "../package/project.js";
import { navigatesToNewData, servesAsWithoutTheCache } from "./support/cases.js";
import { ALICE, BOB, clientOf } from "./support/client.js";
import { builtSite, tool } from "./support/site.js";

describe("React Router", () => {
  const site = builtSite("react-router", "node", [tool("react-router"), "build"], "start.js");
  const { visit, submit, warm } = clientOf(site);

  servesAsWithoutTheCache(site, { seesKeyedRequest: true });
  navigatesToNewData(site, ".hydrated");

  const URLS = ["/posts/both", "/posts/both.data", "/posts/both.data?_routes=post"];

  test.for(URLS.slice(0, 2))("a write to %s purges the page and its data", async (action) => {
    for (const url of URLS) await warm(url);
    await submit(action, { title: action });
    for (const url of URLS) expect(await visit(url)).toMatchObject({ title: action });
  });

  test.for([403, 500])("a route's lifetime does not share one user's %i", async (status) => {
    for (const url of [`/guarded/${status}`, `/guarded/${status}.data`]) {
      await visit(url, ALICE);
      expect(await visit(url, BOB), url).toMatchObject({ status, user: "bob" });
    }
  });
});

describe("Nitro", () => {
  const site = builtSite("nitro", "node", [tool("nitro"), "build"], ".output/server/index.mjs");

  servesAsWithoutTheCache(site, { seesKeyedRequest: true });
});

describe("Elysia", () => {
  const bundle = [rootTool("esbuild"), "server.js", "--bundle", "--format=esm", "--platform=node", "--outdir=build"];
  const site = builtSite("elysia", "node", bundle, "build/server.js");

  servesAsWithoutTheCache(site, { seesKeyedRequest: true });

  test("a generator's strings are stored", async () => {
    expect(await clientOf(site).warm("/generated")).toMatchObject({ start: "yes", end: "yes" });
  });
});
