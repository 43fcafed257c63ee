import { type Awaitable, isPromise } from "./handler.js";

/** Rejects if `work` has not settled in time. `what` names who was to answer. No timer is left behind. */
export function withTimeout<T>(
  what: string,
  milliseconds: number,
  work: Awaitable<T>,
  onTimeout?: () => void,
): Awaitable<T> {
  if (!isPromise(work)) return work;
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<T>((resolve, reject) => {
    timer = setTimeout(() => {
      onTimeout?.();
      reject(new Error(`${what} did not answer within ${milliseconds} ms`));
    }, milliseconds);
    work.then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
