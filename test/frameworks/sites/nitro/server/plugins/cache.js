import { withHttpCache } from "fetch-http-cache";
import { definePlugin } from "nitro";
import { makeCache } from "../../blog.js";

export const cache = makeCache({ defaultTtl: 0, maxHeuristicTtl: 0 });

export default definePlugin((nitro) => {
  nitro.fetch = withHttpCache(nitro.fetch, cache);
});
