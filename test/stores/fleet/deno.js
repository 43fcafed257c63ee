// Prints its port. Usage: kvFile
import { denoKvStore } from "fetch-http-cache/stores/deno-kv";
import { instance } from "./instance.js";

const kv = await Deno.openKv(Deno.args[0]);

Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`${port}`) },
  instance({ "deno-kv": (prefix) => denoKvStore(kv, { prefix }) }),
);
