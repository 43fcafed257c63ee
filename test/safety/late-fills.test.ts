import { expect, test } from "vitest";
import { at, inTurn, reply, setUp, useFakeClock } from "../support/cache.ts";
import { heldOrigin } from "./helpers.ts";

useFakeClock();

const page = (edition) => ({ "cache-control": "max-age=60", "x-edition": edition });

test.for([
  [
    "a part",
    { headers: { range: "bytes=0-1" } },
    () => reply("ol", { ...page("old"), "content-range": "bytes 0-1/3" }, 206),
  ],
  ["an answer to HEAD", { method: "HEAD" }, () => reply(null, page("old"))],
])("%s that comes late does not outrank a whole response that was asked for after it", async ([, init, answer]) => {
  const held = heldOrigin();
  const { get, send } = setUp(inTurn(held, () => reply("new", page("new"))));
  const late = send("/", init);
  const { resolve } = await held.call(1);
  at(1);
  await get({ "cache-control": "no-cache" });
  at(3);
  resolve(answer());
  await late;
  expect((await send("/", init)).headers["x-edition"]).toBe("new");
});
