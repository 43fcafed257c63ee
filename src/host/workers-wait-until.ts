import type { WaitUntil } from "./keep-alive.js";
import { runtime } from "./runtime.js";

/** The `waitUntil` that workerd has as an import, for frameworks that keep `ctx` to themselves. Elsewhere there is none. */
export async function importWaitUntil(): Promise<WaitUntil | undefined> {
  if (runtime() !== "workerd") return;
  // A bundler for another runtime would fail on the module's name, so it is put together at run time.
  const name = `${navigator.userAgent.toLowerCase().split("-")[0]}:workers`;
  const workers: { waitUntil?: WaitUntil } = await import(/* @vite-ignore */ name).catch(() => ({}));
  return workers.waitUntil;
}
