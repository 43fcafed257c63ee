import { expect, test } from "vitest";
import { send } from "./client.js";
import { startProgram } from "./servers.js";
import { eventually, FRESH, setUp } from "./setting.js";
import { behaviour } from "./suites/index.js";

const command = ["deno", "run", "--no-lock", "--allow-net=127.0.0.1", "--allow-env", "test/runtimes/app/deno.js"];
const setting = setUp((env) => startProgram(command, env));

// This comes first: Deno warns once any handler has read `request.signal`.
test.for(["cache", "hono"])("%s makes Deno print no warning", async (stack) => {
  const { url } = setting.scenario(stack, "refreshed");
  await send(setting.scenario(stack, "plain").url);
  await send(url, { "if-none-match": '"old"' });
  await setting.advance(61);
  await eventually(async () => (await send(url)).text).toBe("call 2");
  expect(setting.errors()).toBe("");
});

behaviour(setting);

test("shouldStore is asked although the request has been answered and closed", async () => {
  const tagged = { ...FRESH, etag: '"v1"' };
  const { url, call } = setting.scenario("judged", "fetched", (response, n) =>
    n === 1 ? response.writeHead(200, tagged).write("a") : response.end("again"),
  );
  expect((await send(url, { "if-none-match": '"v1"' })).status).toBe(304);
  (await call()).end("b");
  expect((await send(url)).text).toBe("ab");
});
