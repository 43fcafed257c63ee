import { Latch } from "../../host/latch.js";

/** How long a silent writer may keep others waiting. In workerd it dies without a word when its request ends. */
const PATIENCE = 1500;
/** By this age an item belongs to a request that has died, or to a store that hangs. */
const ABANDONED = 30_000;

interface Ticket {
  item: unknown;
  since: number;
  failure?: { error: unknown };
}

interface Writer {
  /** Its last sign of life. */
  since: number;
  /** Opens when it has ended, either way. */
  done: Latch<object>;
}

interface Queue {
  /** In order of arrival. */
  waiting: Set<Ticket>;
  writer?: Writer;
}

/** Least recently joined first. */
const queues = new Map<string, Queue>();
const owners = new WeakMap<object, number>();
let lastOwner = 0;

function queueId(owner: object | string, key: string): string {
  if (typeof owner === "string") return JSON.stringify([owner, key]);
  if (!owners.has(owner)) owners.set(owner, ++lastOwner);
  return `${owners.get(owner)} ${key}`;
}

function fail(queue: Queue, tickets: Iterable<Ticket>, error: unknown): void {
  for (const ticket of tickets) if (queue.waiting.delete(ticket)) ticket.failure = { error };
}

function dropAbandoned(queue: Queue): void {
  for (const ticket of queue.waiting) {
    if (Date.now() - ticket.since < ABANDONED) return;
    fail(queue, [ticket], new Error("The store did not finish an earlier write to the same key"));
  }
}

function join(id: string, ticket: Ticket): Queue {
  const queue = queues.get(id) ?? { waiting: new Set() };
  dropAbandoned(queue);
  queues.delete(id);
  for (const [otherId, other] of queues) {
    dropAbandoned(other);
    if (other.waiting.size) break;
    queues.delete(otherId);
  }
  queues.set(id, queue);
  queue.waiting.add(ticket);
  return queue;
}

/** Ends when the writer is done, or has been silent too long. */
const waitFor = ({ since, done }: Writer): Promise<unknown> =>
  done.wait(Math.max(0, PATIENCE - Math.max(0, Date.now() - since)));

/**
 * Lets this instance write to one key of a binding (`owner`) one call at a time, and lets one write do for all who
 * wait. `write` calls `take()` for the items that it is to carry, and again if it retries. The result is that of the
 * write that carried `item`. Items cross requests, so they must be plain data.
 */
export async function coalesce<Item>(
  owner: object | string,
  key: string,
  item: Item,
  write: (take: () => Item[]) => Promise<void>,
): Promise<void> {
  const id = queueId(owner, key);
  const own: Ticket = { item, since: Date.now() };
  const queue = join(id, own);
  while (queue.writer) {
    const { writer } = queue;
    await waitFor(writer);
    if (own.failure) throw own.failure.error;
    if (!queue.waiting.has(own)) return;
    if (queue.writer === writer) break;
  }

  const done = new Latch();
  queue.writer = { since: Date.now(), done };
  // Only these have every attempt made for them. If the write fails, those who came later try for themselves.
  const first = [...queue.waiting];
  let taken: Ticket[] = [];
  try {
    await write(() => {
      if (queue.writer?.done === done) queue.writer = { since: Date.now(), done };
      taken = [...queue.waiting];
      return taken.map((ticket) => ticket.item as Item);
    });
    for (const ticket of taken) queue.waiting.delete(ticket);
  } catch (error) {
    fail(queue, first, error);
  } finally {
    if (queue.writer?.done === done) queue.writer = undefined;
    if (!queue.waiting.size && queues.get(id) === queue) queues.delete(id);
    done.open({});
  }
  if (own.failure) throw own.failure.error;
}
