import { discard } from "../../host/response.js";
import { sleep } from "../shared/batches.js";
import { coalesce } from "../shared/coalesce.js";
import { covers, type Marker, merge, newMarker } from "../shared/markers.js";
import { EVERYTHING } from "../shared/names.js";
import { decodeRecord, encodeRecord, ignoreUnreadable, NO_BODY, unreadable } from "../shared/record.js";
import { type Blobs, YEAR } from "./blobs.js";
import { turnsIn } from "./turns.js";

/**
 * The purge markers of a Cache API store, all in one blob, since a request has 50 calls and an entry may have 1,000
 * tags. The platform may evict any blob, so entries are tied to the log's epoch: a log that is lost is replaced by one
 * of a new epoch, and every entry of the old one is a miss.
 */
export interface PurgeLog {
  epoch: string;
  /** New with each write. */
  revision: string;
  /** Least recently purged first. */
  markers: Map<string, Marker>;
}

type Purge = [name: string, marker: Marker];

/** Past this many, the oldest markers become part of the one for everything. */
const MAX_MARKERS = 4096;
/** The waits in milliseconds for another instance's write. After the last, that instance is taken for dead. */
const BACKOFF = [5, 10, 20, 40, 80, 160, 320];

/** The log that was read last. Most reads find the same revision, and need not parse it again. */
let parsed: PurgeLog | undefined;

/** Names that the shortening confuses share a marker, which can only purge too much. */
export const shorten = (name: string): string => name.slice(0, 16);

function shows(markers: Map<string, Marker>, [name, marker]: Purge): boolean {
  const everything = markers.get(EVERYTHING);
  const [cleared = 0] = everything ?? [];
  const [hard, soft] = marker;
  return covers(markers.get(name), marker) || covers(everything, marker) || cleared >= Math.max(hard, soft);
}

function withPurges(earlier: Iterable<Purge>, purges: Purge[]): Map<string, Marker> {
  const markers = new Map(earlier);
  for (const [name, marker] of purges) {
    const merged = merge(markers.get(name), marker);
    markers.delete(name);
    markers.set(name, merged);
  }
  for (const [name, marker] of markers) {
    if (markers.size <= MAX_MARKERS) break;
    if (name === EVERYTHING) continue;
    markers.delete(name);
    markers.set(EVERYTHING, merge(markers.get(EVERYTHING), marker));
  }
  return markers;
}

/** `owner` and `id` tell this log from the others in the instance. */
export function purgeLog(blobs: Blobs, owner: object | string, id: string) {
  const turns = turnsIn(blobs);

  async function readEpoch(): Promise<unknown> {
    const bytes = await blobs.read("epoch");
    return bytes && decodeRecord(bytes).value;
  }

  /** The log, if it is there and of the current epoch. The epoch has a blob of its own so that no late write undoes it. */
  async function read(): Promise<PurgeLog | undefined> {
    const [epoch, log] = await Promise.all([readEpoch(), blobs.match("log").then(parse)]);
    return epoch && log?.epoch === epoch ? log : undefined;
  }

  /** An unreadable log is a lost one, and is replaced. A read that fails says nothing about it. */
  const readToWrite = () => read().catch(ignoreUnreadable);

  async function parse(response: Response | undefined): Promise<PurgeLog | undefined> {
    if (!response) return;
    if (parsed?.revision === response.headers.get("x-revision")) {
      discard(response);
      return parsed;
    }
    const stored = decodeRecord(new Uint8Array(await response.arrayBuffer())).value as PurgeLog | null;
    if (!Array.isArray(stored?.markers)) unreadable("it is no purge log");
    parsed = { ...stored, markers: new Map(stored.markers) };
    return parsed;
  }

  async function write(epoch: string, markers: Map<string, Marker>): Promise<void> {
    const log = { epoch, revision: crypto.randomUUID(), markers };
    await turns.offer(log.revision);
    const bytes = encodeRecord({ ...log, markers: [...markers] }, NO_BODY);
    await blobs.write("log", bytes, YEAR, { "x-revision": log.revision });
  }

  /** Begins an epoch, which drops every entry. It builds on no read, so it is right whatever others are writing. */
  async function restart(markers: Map<string, Marker>, ended: string | undefined): Promise<void> {
    const epoch = crypto.randomUUID();
    await write(epoch, markers);
    await blobs.write("epoch", encodeRecord(epoch, NO_BODY), YEAR);
    // Cloudflare's `put()` resolves whether or not it stored. Without an epoch, too, every entry is a miss.
    if (ended === undefined || (await readEpoch()) !== ended) return;
    await blobs.delete("epoch");
    if ((await readEpoch()) === ended) throw new Error("The Cache API did not keep the purge");
  }

  /** Only the instance whose turn it is writes the next revision. The purges count once a read shows them. */
  async function append(take: () => Purge[][]): Promise<void> {
    let purges = take().flat();
    for (let attempt = 0; ; attempt++) {
      const log = await readToWrite();
      if (log && purges.every((purge) => shows(log.markers, purge))) return;
      purges = take().flat();
      const markers = withPurges(log?.markers ?? [], purges);
      const wait = BACKOFF[attempt];
      if (!log || !wait) return restart(markers, log?.epoch);
      if (await turns.take(log.revision)) await write(log.epoch, markers);
      else await sleep(wait * (1 + Math.random() / 2));
    }
  }

  return {
    read,
    purge(names: string[], soft: boolean): Promise<void> {
      const marker = newMarker(soft);
      const purges = names.map((name): Purge => [shorten(name), marker]);
      return coalesce(owner, id, purges, append);
    },

    /** The log that a new entry is to be tied to, begun if there is none. */
    async open(): Promise<PurgeLog | undefined> {
      const log = await readToWrite();
      if (log) {
        await turns.keepWarm(log.revision);
        return log;
      }
      // In turn, or each of the first fills would begin an epoch of its own and drop the others.
      await coalesce<Purge[]>(owner, id, [], append);
      return readToWrite();
    },
  };
}
