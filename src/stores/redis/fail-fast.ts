import type { Driver } from "./client.js";

/** How long commands may queue while a client makes its first connection. */
const FIRST_CONNECTION = 1000;

/** Clients queue commands while they reconnect. That would cost each request its timeout, and memory without end. */
export function failingFast(driver: Driver): Driver {
  let queuesUntil: number | undefined;
  let isPinging = false;
  const pinged = () => {
    isPinging = false;
  };

  async function guarded(send: () => Promise<unknown>): Promise<unknown> {
    if (driver.isConnected()) {
      queuesUntil = 0;
      return send();
    }
    queuesUntil ??= Date.now() + FIRST_CONNECTION;
    if (Date.now() < queuesUntil) return send();
    // Some clients reconnect only when they have something to send.
    if (!isPinging) {
      isPinging = true;
      driver.send("ping", []).then(pinged, pinged);
    }
    throw new Error("The Redis client is not connected");
  }

  return {
    ...driver,
    send: (...command) => guarded(() => driver.send(...command)),
    run: (...script) => guarded(() => driver.run(...script)),
    getBytes: (key) => guarded(() => driver.getBytes(key)),
  };
}
