import type { Bytes } from "../contract.js";
import { sleep } from "../shared/batches.js";
import { encodeMessage, readMessage } from "./message.js";

/** The part of a Durable Object binding that the store uses. */
export interface DurableObjectNamespaceLike {
  /** The id of the object with this name. */
  idFromName(name: string): unknown;
  /** The stub of the object with this id. */
  get(id: never): {
    fetch(url: string, init: { method: string; body: Bytes }): Promise<{ arrayBuffer(): Promise<ArrayBuffer> }>;
  };
}

/** The waits in milliseconds before each further attempt. */
const BACKOFF = [25, 100];

/** Cloudflare marks a passing fault as `retryable`. To retry an `overloaded` object would only add to its load. */
function isRetryable(error: unknown): boolean {
  const { retryable, overloaded } = (error ?? {}) as { retryable?: unknown; overloaded?: unknown };
  return Boolean(retryable) && !overloaded;
}

/** Sends a message to the object with this name, and gives its answer. Every message is safe to send twice. */
export async function callObject<Answer>(
  namespace: DurableObjectNamespaceLike,
  name: string,
  message: unknown,
): Promise<Answer> {
  const body = encodeMessage(message);
  for (let attempt = 0; ; attempt++) {
    try {
      // A stub belongs to one request, and stays broken after an error, so each attempt gets its own.
      const stub = namespace.get(namespace.idFromName(name) as never);
      return await readMessage<Answer>(await stub.fetch("http://shard.invalid/", { method: "POST", body }));
    } catch (error) {
      const wait = BACKOFF[attempt];
      if (wait === undefined || !isRetryable(error)) throw error;
      await sleep(wait * (1 + Math.random()));
    }
  }
}
