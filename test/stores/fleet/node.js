// Prints its port. Usage: sqliteFile [redisUrl]
import { DatabaseSync } from "node:sqlite";
import { serve } from "@hono/node-server";
import { redisStore } from "fetch-http-cache/stores/redis";
import { sqliteStore } from "fetch-http-cache/stores/sqlite";
import { Redis } from "ioredis";
import { instance } from "./instance.js";

const [file, url] = process.argv.slice(2);
const database = new DatabaseSync(file);
const client = url && new Redis(url, { lazyConnect: true });
await client?.connect();

const fetch = instance({
  sqlite: (prefix) => sqliteStore(database, { prefix }),
  redis: (prefix) => redisStore(client, { prefix }),
});
serve({ fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(port));
