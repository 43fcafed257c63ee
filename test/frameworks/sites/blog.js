// What every site has besides its framework. Each build gets a copy at its root.

import { createHttpCache } from "fetch-http-cache";

export const SHARED = "public, max-age=0, s-maxage=60";
/** For `CDN-Cache-Control`: in `Cache-Control`, a browser would show its own stale copy after a write. */
export const SHARED_AND_STALE = "public, max-age=60, stale-while-revalidate=60";

const titles = new Map();
const gates = new Set();
const events = [];
let renders = 0;

export const makeCache = (options) =>
  createHttpCache({
    paths: true,
    query: { exclude: ["utm_*"] },
    onEvent: ({ type, reason, url }) => events.push({ type, reason, url }),
    ...options,
  });

const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));

/** What a page shows, in a form that the tests find in HTML and in data alike. No two renders give the same. */
export const show = (facts) =>
  Object.entries({ ...facts, render: ++renders })
    .map(([name, value]) => `[${name}:${value}]`)
    .join("");

/** It takes time, as a database does, so a refresh that nothing keeps alive does not end. */
export async function showPost(id, url) {
  await pause(30);
  return show({ title: titles.get(id) ?? "Untitled", query: new URL(url).search });
}

export const rename = (id, title) => titles.set(id, title);

export const isDeleted = (id) => titles.get(id) === "Deleted";

/** Ends once the test has opened the gate. It polls, since on workerd a promise belongs to one request. */
export async function afterGate(name) {
  for (let tries = 0; !gates.has(name) && tries < 3000; tries++) await pause(10);
  return "[end:yes]";
}

export const streamOf = (gate) =>
  new ReadableStream({
    start: (stream) => stream.enqueue(new TextEncoder().encode(show({ start: "yes" }))),
    async pull(stream) {
      stream.enqueue(new TextEncoder().encode(await afterGate(gate)));
      stream.close();
    },
  });

export const userOf = (request) => /\buser=(\w+)/.exec(request.headers.get("cookie") ?? "")?.[1] ?? "nobody";

/** The tests' way in. */
export async function control(cache, request) {
  const { id, title, tag, path, soft, gate } = await request.json();
  if (title) rename(id, title);
  if (tag) await cache.invalidateTags(tag, { soft: !!soft });
  if (path) await cache.invalidatePath(path);
  if (gate) gates.add(gate);
  return Response.json(events);
}
