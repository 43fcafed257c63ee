// This is only type-checked.

import type { RequestEvent, ServerLoadEvent } from "@sveltejs/kit";
import { type Handle, sequence } from "@sveltejs/kit/hooks";
import type { CacheProviderFactory } from "astro";
import { createHttpCache } from "fetch-http-cache";
import { cacheProvider } from "fetch-http-cache/astro";
import { cacheTags, httpCache } from "fetch-http-cache/sveltekit";

declare global {
  namespace App {
    interface Locals {
      tenant: string;
    }
  }
}

export const providers: CacheProviderFactory[] = [
  cacheProvider(),
  cacheProvider(createHttpCache({ paths: true })),
  cacheProvider({ bypass: (_request, { url }) => url.searchParams.has("preview") }),
  // @ts-expect-error No option has this name.
  cacheProvider({ ttl: 60 }),
];

export const handle: Handle = sequence(
  httpCache(),
  httpCache(createHttpCache()),
  httpCache({ bypass: (_request, event) => event.isDataRequest }),
  httpCache<RequestEvent>({ bucket: (_request, { locals }) => locals.tenant }),
  httpCache(createHttpCache({ bucket: (_request, event: RequestEvent) => event.locals.tenant })),
  // @ts-expect-error The app has no such local.
  httpCache<RequestEvent>({ bucket: (_request, { locals }) => locals.user }),
);

export function load(event: ServerLoadEvent) {
  cacheTags(event, ["posts", "post:7"]);
  // @ts-expect-error A tag is a string.
  cacheTags(event, 7);
}
