import type { Site } from "./site.js";

export const ALICE = { cookie: "user=alice" };
export const BOB = { cookie: "user=bob" };

/** The `[name:value]` pairs that a page shows. */
export const factsIn = (text: string) =>
  Object.fromEntries([...text.matchAll(/\[([a-z]+):([^\]]*)\]/g)].map(([, name, value]) => [name, value]));

export function clientOf(site: Site) {
  // In its default mode Node adds `no-cache` to a conditional request. wrangler holds a stream back to compress it.
  const send = (path: string, headers = {}, init = {}) =>
    fetch(site.origin + path, {
      redirect: "manual",
      cache: "force-cache",
      headers: { "accept-encoding": "identity", ...headers },
      ...init,
    });

  /** The response, with its facts, and with what the cache said of it as `cache`. */
  async function visit(path: string, fields = {}, init = {}) {
    const response = await send(path, fields, init);
    const { status, headers } = response;
    const text = await response.text();
    const cache = headers.get("cache-status")?.replace(/.*fetch-http-cache; /, "");
    return {
      status,
      headers,
      text,
      cache,
      isHit: !!cache?.startsWith("hit"),
      cookies: headers.getSetCookie(),
      ...factsIn(text),
    };
  }

  const submit = (path: string, form: object, fields = {}) =>
    visit(
      path,
      { origin: site.origin, accept: "text/html", ...fields },
      { method: "POST", body: new URLSearchParams(form) },
    );

  /** Has the site change its data or purge, and gives its cache's events. */
  async function control(order: object, method = "POST") {
    const fields = { origin: site.origin, "content-type": "application/json" };
    const { status, text } = await visit("/control", fields, { method, body: JSON.stringify(order) });
    if (status >= 300) throw new Error(`The site answered ${status}: ${text}`);
    return text && JSON.parse(text);
  }

  /** Visits a page until it is stored, and gives the hit. */
  async function warm(path: string, fields = {}) {
    await visit(path, fields);
    const second = await visit(path, fields);
    if (!second.isHit) throw new Error(`${path} was not stored: ${second.status}, ${second.cache}`);
    return second;
  }

  return { send, visit, submit, control, warm };
}
