import type { Bytes } from "../contract.js";

/** The part of a `Cache` that the store uses. */
export interface CacheLike {
  /** The response kept under a URL, if any. */
  match(url: string): Promise<Response | undefined>;
  /** Keeps a response under the request's URL. */
  put(request: Request, response: Response): Promise<void>;
  /** Removes the response kept under a URL. */
  delete(url: string): Promise<boolean>;
  /** Lists what is kept, for eviction. Cloudflare and Deno's remote back end cannot, and evict by themselves. */
  keys?(): Promise<readonly Request[]>;
}

export const YEAR = 31_536_000;

/** Where a key's variants are, under the store's base URL. Only these are ever evicted. */
export const BUNDLES = "bundle/";
/** Many small blobs make `keys()` slow long before they fill `maxBytes`. */
const MAX_BUNDLES = 5000;
/** The share of the room that may be written between two sweeps. */
const SLACK = 1 / 16;

/** What is kept, or `undefined` where the platform cannot list it. It then has no `keys()`, or one that says so. */
async function keysOf(cache: CacheLike): Promise<readonly Request[] | undefined> {
  try {
    return await cache.keys?.();
  } catch (error) {
    if (/not (implemented|supported)/i.test(String(error))) return undefined;
    throw error;
  }
}

/** The Cache API as a store of bytes by path. Where the platform neither expires nor evicts, this does. */
export function blobsIn(open: () => Promise<CacheLike>, base: string, maxBytes: number) {
  /** The share of the room written since the last sweep. A service worker restarts often, so its first write sweeps. */
  let unswept = SLACK;
  let canList = true;
  const shareOf = (size: number) => Math.max(size / maxBytes, 1 / MAX_BUNDLES);

  /** Deletes the expired bundles, and then the oldest until the rest fit in the share of the room that `limit` gives. */
  async function sweep(limit: (used: number) => number): Promise<void> {
    if (!canList) return;
    const cache = await open();
    unswept = 0;
    const keys = await keysOf(cache);
    canList = keys !== undefined;
    // `keys()` gives the oldest write first, with the fields that `write` set, so no body is read.
    const bundles = (keys ?? [])
      .filter(({ url }) => url.startsWith(base + BUNDLES))
      .map(({ url, headers }) => ({
        url,
        share: Number(headers.get("x-until")) > Date.now() ? shareOf(Number(headers.get("x-size"))) : 0,
      }));
    let used = bundles.reduce((sum, { share }) => sum + share, 0);
    const room = limit(used);
    const deletions: Promise<boolean>[] = [];
    for (const { url, share } of bundles) {
      if (share && room && used <= room) continue;
      used -= share;
      deletions.push(cache.delete(url));
    }
    await Promise.all(deletions);
  }

  const match = async (path: string) => (await open()).match(base + path);

  return {
    match,
    async read(path: string): Promise<Bytes | undefined> {
      const response = await match(path);
      return response && new Uint8Array(await response.arrayBuffer());
    },
    delete: async (path: string) => (await open()).delete(base + path),
    deleteBundles: () => sweep(() => 0),

    async write(path: string, bytes: Bytes, seconds: number, headers?: Record<string, string>): Promise<void> {
      const cache = await open();
      const lifetime = Math.max(1, Math.min(seconds, YEAR));
      const put = () =>
        cache.put(
          new Request(base + path, {
            headers: { "x-size": `${bytes.length}`, "x-until": `${Date.now() + lifetime * 1000}` },
          }),
          new Response(bytes, { headers: { ...headers, "cache-control": `max-age=${lifetime}` } }),
        );
      try {
        await put();
      } catch (error) {
        if ((error as Error | undefined)?.name !== "QuotaExceededError") throw error;
        await sweep((used) => Math.max(0, Math.min(used / 2, used - shareOf(bytes.length))));
        await put();
      }
      if (!path.startsWith(BUNDLES)) return;
      unswept += shareOf(bytes.length);
      if (unswept >= SLACK) await sweep(() => 1);
    },
  };
}

export type Blobs = ReturnType<typeof blobsIn>;
