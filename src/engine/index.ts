// The engine's one door: adapters import nothing else of it.

export { cacheInFront, type HttpCache } from "./http-cache.js";
export type { AnyHandler } from "./keyed-request.js";
export type { HttpCacheOptions } from "./options/options.js";
