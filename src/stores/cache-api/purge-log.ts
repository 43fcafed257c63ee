import { discard } from "../../host/response.js";
import { fillStamp } from "../../support/stamp.js";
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
 * of a new epoch, and every entry of the old one is a miss. So is every fill that began before the new one, since its
 * purge may have been in the old. Only the first epoch of an empty cache takes such fills.
 */
export interface PurgeLog {
  epoch: string;
  /** New with each write. */
  revision: string;
  /** Least recently purged first. */
  markers: Map<string, Marker>;
}

interface Found {
  /** The log, if it is there and of the current epoch. */
  log?: PurgeLog;
  /** Whether there is no trace of a log, and so none of a purge. */
  isBlank: boolean;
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

/**
 * A purge of the fills so far. It need not win a tie, since a lost purge took time to be written after its fill began,
 * so it is half a step before the next fill's stamp.
 */
const earlierFills = (): Purge => [EVERYTHING, [fillStamp() - 1 / 2048, 0, 0]];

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

  /** The epoch has a blob of its own so that no late write undoes it. */
  async function read(): Promise<Found> {
    const [epoch, log] = await Promise.all([readEpoch(), blobs.match("log").then(parse)]);
    return log && epoch === log.epoch ? { log, isBlank: false } : { isBlank: !epoch && !log };
  }

  /** An unreadable log is a lost one, and is replaced. A read that fails says nothing about it. */
  const readToWrite = async (): Promise<Found> => (await read().catch(ignoreUnreadable)) ?? { isBlank: false };

  async function hasAnyLog(): Promise<boolean> {
    const response = await blobs.match("log");
    if (response) discard(response);
    return !!response;
  }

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

  /** A revision's lease is there before the revision is, so that the next writer need not wait. */
  async function newRevision(): Promise<string> {
    const revision = crypto.randomUUID();
    await turns.offer(revision);
    return revision;
  }

  function write(log: PurgeLog): Promise<void> {
    const bytes = encodeRecord({ ...log, markers: [...log.markers] }, NO_BODY);
    return blobs.write("log", bytes, YEAR, { "x-revision": log.revision });
  }

  /**
   * Begins an epoch, which drops every entry. The epoch is written first: from then on no purge counts in another, so
   * all that this log may lack are older than its marker for earlier fills, and have left a log behind.
   */
  async function restart(markers: Map<string, Marker>, { log, isBlank }: Found): Promise<void> {
    const epoch = crypto.randomUUID();
    const revision = await newRevision();
    await blobs.write("epoch", encodeRecord(epoch, NO_BODY), YEAR);
    const isFirst = isBlank && !(await hasAnyLog());
    await write({ epoch, revision, markers: isFirst ? markers : withPurges(markers, [earlierFills()]) });
    // Cloudflare's `put()` resolves whether or not it stored. Without an epoch, too, every entry is a miss.
    if (!log || (await readEpoch()) !== log.epoch) return;
    await blobs.delete("epoch");
    if ((await readEpoch()) === log.epoch) throw new Error("The Cache API did not keep the purge");
  }

  /**
   * Only the instance whose turn it is writes the next revision. The purges count once a read shows them, or once they
   * have begun an epoch. Neither is enough in the first attempt: no log may have been there when it began, so another
   * instance may still take its own epoch for the first. After it, one is.
   */
  async function append(take: () => Purge[][]): Promise<void> {
    let purges = take().flat();
    for (let attempt = 0; ; attempt++) {
      const found = await readToWrite();
      const { log } = found;
      const mayEnd = () => attempt > 0 || !purges.length;
      if (log && mayEnd() && purges.every((purge) => shows(log.markers, purge))) return;
      purges = take().flat();
      const markers = withPurges(log?.markers ?? [], purges);
      const wait = BACKOFF[attempt];
      if (!log || !wait) {
        await restart(markers, attempt ? { ...found, isBlank: false } : found);
        if (mayEnd()) return;
      } else if (await turns.take(log.revision)) {
        await write({ epoch: log.epoch, revision: await newRevision(), markers });
      } else {
        await sleep(wait * (1 + Math.random() / 2));
      }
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
      const { log } = await readToWrite();
      if (log) {
        await turns.keepWarm(log.revision);
        return log;
      }
      // In turn, or each of the first fills would begin an epoch of its own and drop the others.
      await coalesce<Purge[]>(owner, id, [], append);
      return (await readToWrite()).log;
    },
  };
}
