import { memoryStore, tieredStore } from "fetch-http-cache";
import { sharedBacking } from "./backing.ts";

export const STORE_METHODS = [
  "listCandidates",
  "getResponse",
  "put",
  "notifyResponseUsed",
  "invalidateUrl",
  "invalidateTags",
  "clear",
];
const isPurge = (method) => /^(invalidate|clear)/.test(method);

/** Does the operation, or goes wrong in a way that the cache can notice or must not mind. */
function perform({ random, scheduler, plan, troubles }, store, method, args) {
  const faulty = random.chance(plan.storeFaults);
  if (faulty && random.chance(0.5)) {
    troubles.push(scheduler.note("store fails", method));
    // A failed write may have landed all the same.
    if (random.chance(0.3)) store[method](...args);
    throw new Error("store fault");
  }
  if (faulty) troubles.push(scheduler.note("store garbles", method));
  if (faulty && method === "put") return true;
  const result = store[method](...args);
  if (method === "getResponse" && faulty) return random.pick(undefined, result?.subarray(1));
  if (method !== "listCandidates") return result;
  // The body is read with the list, as from KV, or later, as from SQLite.
  return result.map(({ entry, ref }) => ({
    entry: faulty ? { ...entry, version: entry.version + 1 } : entry,
    ref: plan.bodyWithList ? { ...ref } : ref,
  }));
}

const wrap = (method) => Object.fromEntries(STORE_METHODS.map((name) => [name, (...args) => method(name, args)]));

/** A purge that shows late still bears the time at which it was made, as a marker in KV does. */
function asOf(time, run) {
  const { now } = Date;
  Date.now = () => time;
  run();
  Date.now = now;
}

/** Each operation takes effect at one turn and is answered at another, so operations overtake one another. */
async function remotely(world, method, operation) {
  const { random, scheduler, plan } = world;
  if (random.chance(plan.storeDelays)) await scheduler.turn();
  const result = operation();
  scheduler.note("store does", method);
  if (random.chance(plan.storeFaults * plan.hangs)) {
    world.troubles.push(scheduler.now());
    await world.hang("store");
  }
  if (random.chance(plan.storeDelays)) await scheduler.turn();
  return result;
}

/** Notes when a purge is sent and when it takes effect, since it can cost a call at either moment. */
function sendPurge({ scheduler, storePurges }, land) {
  const record = { began: scheduler.now() };
  storePurges.push(record);
  return () => {
    record.ended = scheduler.now();
    return land();
  };
}

/** An entry that lands after a later one goes stale sooner, and so can cost a call as a soft purge does. */
function landPut(world, store, args) {
  const [key, { id, stamp }] = args;
  const isLater = ({ entry }) => entry.id === id && entry.stamp > stamp;
  if (store.listCandidates(key).some(isLater)) sendPurge(world, () => {})();
  return perform(world, store, "put", args);
}

function remote(world, store, { lagging = false } = {}) {
  return wrap(async (method, args) => {
    if (method === "notifyResponseUsed") return;
    if (method === "put") return remotely(world, method, () => landPut(world, store, args));
    if (!isPurge(method)) return remotely(world, method, () => perform(world, store, method, args));
    const time = Date.now();
    const stamped = store.stamp ? [args[0], args[1], store.stamp()] : args;
    if (!lagging) {
      return remotely(
        world,
        method,
        sendPurge(world, () => perform(world, store, method, stamped)),
      );
    }
    const land = sendPurge(world, () => asOf(time, () => store[method](...args)));
    return remotely(world, method, () => void world.scheduler.turn().then(land));
  });
}

/** One instance's own store object over the backing that all share, as each process has its own `redisStore`. */
function connect(world, backing) {
  async function lease(name, ttl) {
    const held = await remotely(world, "lease", () => perform(world, backing, "lease", [name, ttl]));
    if (!held) return;
    return () => {
      held.released = true;
      return remotely(world, "release", () => perform(world, backing, "release", [held]));
    };
  }
  return { ...remote(world, backing), consistent: true, lease };
}

/** Room for two or three entries, or for all. */
const memory = ({ plan }) => memoryStore({ maxBytes: plan.smallStore ? 6000 : 2 ** 28 });

function fleet(world, storeOf) {
  const backing = sharedBacking(world, memory(world));
  return Array.from({ length: world.random.pick(2, 2, 3) }, () => storeOf(connect(world, backing)));
}

/** Each kind gives the stores of its instances. */
export const stores = {
  synchronous(world) {
    const store = memory(world);
    if (!world.plan.storeFaults) return [store];
    return [{ ...wrap((method, args) => perform(world, store, method, args)), inProcess: true }];
  },
  asynchronous: (world) => [remote(world, memory(world))],
  /** Its purges resolve before they show. */
  "eventually consistent": (world) => [remote(world, memory(world), { lagging: true })],
  tiered: (world) => [tieredStore([memoryStore(), remote(world, memory(world))])],
  shared: (world) => fleet(world, (store) => store),
  "shared and tiered": (world) => fleet(world, (store) => tieredStore([memoryStore(), store])),
};
