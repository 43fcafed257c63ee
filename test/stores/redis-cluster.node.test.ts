import { memoryStore, tieredStore } from "fetch-http-cache";
import { redisStore } from "fetch-http-cache/stores/redis";
import { testStore } from "fetch-http-cache/testing";
import { Cluster } from "ioredis";
import { createCluster } from "redis";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { describeWith } from "../support/installed.js";
import { connectTo, startCluster, startRedis } from "../support/redis.js";
import { bodies, put, uniquePrefix } from "./support/entries.js";
import { testSharedStore } from "./support/shared-cases.js";

describeWith("redis-server", "redisStore on a three-node cluster", () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  const clients = {};
  const ignore = () => {};
  const rootNodes = () => cluster.nodes.map(({ url }) => ({ url }));
  beforeAll(async () => {
    cluster = await startCluster();
    clients["node-redis"] = await createCluster({ rootNodes: rootNodes() }).on("error", ignore).connect();
    clients.ioredis = new Cluster(cluster.nodes.map(({ port }) => ({ host: "127.0.0.1", port }))).on("error", ignore);
  });
  afterAll(async () => {
    clients["node-redis"].destroy();
    clients.ioredis.disconnect();
    await cluster.stop();
  });

  describe.for(["node-redis", "ioredis"])("%s", (name) => {
    describe("the contract", () => testStore(test, () => redisStore(clients[name])));
    describe("shared", () => testSharedStore((prefix, options) => redisStore(clients[name], { prefix, ...options })));

    test("spreads entries over the nodes, and one purge reaches them all", async () => {
      const prefix = uniquePrefix();
      const store = redisStore(clients[name], { prefix });
      const keys = Array.from({ length: 30 }, (_, key) => `${key}`);
      for (const key of keys) await put(store, key, "one", { tags: ["x"] });
      for (const admin of cluster.admins) expect(await admin.keys(`${prefix}{*}`)).not.toEqual([]);
      await store.invalidateTags(["x"]);
      for (const key of keys) expect(await bodies(store, key)).toEqual([]);
    });

    test("tells a near tier of a purge", async () => {
      const prefix = uniquePrefix();
      const far = redisStore(clients[name], { prefix });
      const heard = vi.fn();
      far.watchPurges(heard);
      const tiered = tieredStore([memoryStore(), far], { nearTtl: "1 hour" });
      await put(tiered, "a", "one");
      await vi.waitUntil(() => heard.mock.calls.length, 10_000);
      expect(await bodies(tiered, "a")).toEqual(["one"]);
      await redisStore(clients[name], { prefix }).invalidateUrl("a");
      await vi.waitUntil(async () => !(await bodies(tiered, "a")).length, 10_000);
    });
  });

  test("node-redis obeys its keyPrefix", async () => {
    const own = await createCluster({ rootNodes: rootNodes(), keyPrefix: "staging:" }).connect();
    onTestFinished(() => own.destroy());
    const prefix = uniquePrefix();
    const store = redisStore(own, { prefix });
    for (const key of "abcdef") await put(store, key, key);
    for (const key of "abcdef") expect(await bodies(store, key)).toEqual([key]);
    expect(await bodies(redisStore(clients["node-redis"], { prefix }), "a")).toEqual([]);
  });

  test("ioredis with scaleReads sees a purge and a put that its replicas have not", async () => {
    const replica = await startRedis({ cluster: true });
    onTestFinished(replica.stop);
    const admin = await connectTo(replica.url);
    onTestFinished(() => admin.destroy());
    const soon = (condition) => vi.waitUntil(() => condition().catch(() => false), 30_000);
    // With its own hash tag in the prefix, every key of the store is in a slot of the first node.
    const [prefix, [primary], [{ port, bus }]] = ["{b}", cluster.admins, cluster.nodes];
    await primary.configSet("repl-diskless-sync-delay", "0");
    await admin.sendCommand(["CLUSTER", "MEET", "127.0.0.1", `${port}`, `${bus}`]);
    await soon(async () => admin.clusterReplicate(await primary.clusterMyId()));
    await soon(async () => (await admin.clusterInfo()).includes("cluster_state:ok"));
    await soon(async () => (await primary.clusterSlots()).some(({ replicas }) => replicas.length));
    const own = new Cluster([{ host: "127.0.0.1", port }], { scaleReads: "slave" }).on("error", ignore);
    onTestFinished(() => own.disconnect());
    await own.set("{b}probe", "old");
    const store = redisStore(own, { prefix });
    for (const id of ["en", "fr"]) await put(store, "a", id, { id, tags: [id] });
    await own.set("{b}probe", "replicated");
    await soon(async () => (await own.get("{b}probe")) === "replicated");

    // The replica goes on answering reads, and cannot reach its primary again.
    await admin.configSet({ masteruser: "nobody", masterauth: "wrong" });
    await admin.sendCommand(["CLIENT", "KILL", "TYPE", "master"]);
    await own.set("{b}probe", "not replicated");
    await store.invalidateTags(["en"]);
    await put(store, "a", "de", { id: "de" });
    expect(await own.get("{b}probe")).toBe("replicated");
    expect(await bodies(store, "a")).toEqual(["de", "fr"]);
  });

  test("with every node dead, both clients fail at once", async () => {
    const stores = Object.values(clients).map((client) => redisStore(client));
    for (const store of stores) await put(store, "a", "one");
    await Promise.all(cluster.nodes.map((node) => node.stop()));
    const { masters } = clients["node-redis"];
    await vi.waitUntil(() => masters.every(({ client }) => !client.isReady), 10_000);
    await vi.waitUntil(() => clients.ioredis.nodes("master").every(({ status }) => status !== "ready"), 10_000);
    for (const store of stores) await expect(bodies(store, "a")).rejects.toThrow("not connected");
  });
});
