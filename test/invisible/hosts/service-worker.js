import { createApp } from "../app/app.js";

// The browser's own cache is behind the worker, and would answer for the upstream.
const network = fetch;
self.fetch = (request, init) => network(request, { ...init, cache: "no-store" });

const app = createApp({
  upstream: location.origin,
  contextOf: ({ mode, credentials, destination, referrer }, event) => ({
    mode,
    credentials,
    destination,
    referrer,
    event: event.type,
  }),
});

self.addEventListener("fetch", (event) => event.respondWith(app(event.request, event)));
self.addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
