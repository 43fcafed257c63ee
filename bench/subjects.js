import { CacheStorage, createFetch } from "@web-widget/shared-cache";
import { withHttpCache } from "fetch-http-cache";
import { Hono } from "hono";
import { cache as honoCache } from "hono/cache";
import { LRUCache } from "lru-cache";
import { defineCachedHandler } from "ocache";

/** A handler that returns what `response` has, from bytes and a `Headers` that are ready. */
export async function floorOf(response) {
  const init = { status: response.status, headers: new Headers(response.headers) };
  const body = response.status === 304 ? null : new Uint8Array(await response.arrayBuffer());
  return () => new Response(body, init);
}

let opened = 0;

/** Each cache as its own documentation sets it up. No peer compresses, so ours does only where a scenario says so. */
export const CACHES = {
  "fetch-http-cache": (origin, { compress = false } = {}) => withHttpCache(origin, { compress }),

  ocache(origin, { varies } = {}) {
    const handler = defineCachedHandler((event) => origin(event.req), { maxAge: 3600, name: `n${opened++}`, varies });
    return (req) => handler({ req });
  },

  async "@web-widget/shared-cache"(origin) {
    const entries = new LRUCache({ max: 10_000 });
    const storage = {
      get: async (key) => entries.get(key),
      set: async (key, value, ttl) => void entries.set(key, value, { ttl }),
      delete: async (key) => entries.delete(key),
    };
    return createFetch(await new CacheStorage(storage).open("bench"), { fetch: origin });
  },

  "hono/cache"(origin, { varies } = {}) {
    if (!globalThis.caches) return;
    const cacheName = `bench-${Math.random().toString(36).slice(2)}`;
    const app = new Hono().get("*", honoCache({ cacheName, wait: true, vary: varies }), (c) => origin(c.req.raw));
    return Object.assign((request) => app.fetch(request), { close: () => caches.delete(cacheName) });
  },
};
