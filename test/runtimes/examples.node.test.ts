import { expect, onTestFinished, test } from "vitest";
import { describeWithChromium } from "../support/chromium.js";
import { MISS, send } from "./client.js";
import { startProgram } from "./servers.js";

async function run(command) {
  const server = await startProgram(command.split(" "), { PORT: "0" });
  onTestFinished(server.stop);
  return server;
}

test.for([
  "deno run --no-lock --allow-net=127.0.0.1 --allow-env=PORT --unstable-kv worker-example/deno/main.ts",
  "bun worker-example/bun/main.ts",
  "node worker-example/node/main.js",
])("%s misses and then hits", async (command) => {
  const url = `${(await run(command)).origin}/hello/world`;
  const miss = await send(url);
  expect(miss).toMatchObject({ status: 200, cache: MISS });
  expect(await send(url)).toMatchObject({ text: miss.text, cache: "hit" });
});

describeWithChromium("the service worker example", (browser) => {
  test("shows its page with the server stopped, and only to the user whose it is", async () => {
    const server = await run("node worker-example/service-worker/serve.js");
    const page = await browser().newPage();
    const cacheStatus = () => page.getByText("fetch-http-cache;").textContent();
    await page.goto(`${server.origin}/?as-guest`);
    expect(await cacheStatus()).toContain("stored");
    await page.getByRole("button", { name: "Log in" }).click();
    await page.getByText("You are a member").waitFor();
    await cacheStatus();

    await server.stop();
    await page.reload();
    expect(await cacheStatus()).toContain("detail=offline");
    expect(await page.textContent("form")).toContain("You are a member");
    await expect(page.evaluate(() => fetch("/?as-guest"))).rejects.toThrow("Failed to fetch");
    // A logout that cannot reach the server still leaves nothing behind.
    await page.evaluate(() => fetch("/logout", { method: "POST" }).catch(() => {}));
    await expect(page.evaluate(() => fetch("/"))).rejects.toThrow("Failed to fetch");
  });
});
