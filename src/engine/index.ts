// The engine's one door: adapters and the inspector import nothing else of it.

export { cacheInFront, type HttpCache, observe } from "./http-cache.js";
export type { AnyHandler } from "./keyed-request.js";
export type { HttpCacheOptions } from "./options/options.js";
