import { type Awaitable, isPromise } from "./handler.js";

/** What `work` gives within so many turns of the microtask queue, which no I/O or timer can hold up. It must not reject. */
export async function withinTurns<T>(turns: number, work: Awaitable<T>): Promise<T | undefined> {
  if (!isPromise(work)) return work;
  let settled = false;
  work.then(() => {
    settled = true;
  });
  for (let turn = 0; !settled && turn < turns; turn++) await undefined;
  return settled ? work : undefined;
}
