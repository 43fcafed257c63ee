import { env } from "cloudflare:workers";
import { durableObjectStore } from "fetch-http-cache/stores/durable-object";
import { instance } from "./instance.js";

export { HttpCacheObject } from "fetch-http-cache/stores/durable-object";

export default {
  fetch: instance({ "durable-object": (prefix) => durableObjectStore(env.OBJECTS, { prefix, shards: 2 }) }),
};
