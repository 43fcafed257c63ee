// Files take turns in one process, since starting Node or workerd costs more than most of them do. This runs before
// each, so that none meets what another left.
import { vi } from "vitest";

vi.useRealTimers();
vi.unstubAllGlobals();
vi.unstubAllEnvs();
vi.restoreAllMocks();
vi.resetModules();

if (navigator.userAgent.startsWith("Cloudflare")) {
  const { reset: emptyStorage } = await import("cloudflare:test");
  await emptyStorage();
  // The pool turns this flag off, which would make waiters poll as in an older Worker. A test is one request, in which
  // they can be woken either way. `safety/worker.node.test.ts` has separate requests.
  const compatibilityFlags = { ...Cloudflare.compatibilityFlags, handle_cross_request_promise_resolution: true };
  vi.stubGlobal("Cloudflare", { ...Cloudflare, compatibilityFlags });
} else {
  // Some servers replace these with classes of their own.
  const { Request, Response, Headers, fetch } = globalThis;
  const originals = Symbol.for("test.originalGlobals");
  globalThis[originals] ??= { Request, Response, Headers, fetch };
  for (const [name, value] of Object.entries(globalThis[originals])) {
    Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
  }
}
