// Only this folder asks which runtime it is on. Other code asks for a named fact, or for a thing to be done.

export type Runtime = "workerd" | "deno" | "bun" | "node" | "browser" | "unknown";

const BY_USER_AGENT: Partial<Record<string, Runtime>> = {
  Cloudflare: "workerd",
  Deno: "deno",
  Bun: "bun",
  Node: "node",
  Mozilla: "browser",
};

/** The version of Node's `fetch`, such as `"7.16.0"`. */
export const undiciVersion = (): string | undefined =>
  (globalThis as { process?: { versions?: { undici?: string } } }).process?.versions?.undici;

let known: Runtime | undefined;

/** The user agent comes first, since other runtimes imitate Node's `process`. Node 20 has no user agent. */
export function runtime(): Runtime {
  known ??=
    BY_USER_AGENT[globalThis.navigator?.userAgent?.split(/\W/)[0] ?? ""] ?? (undiciVersion() ? "node" : "unknown");
  return known;
}
