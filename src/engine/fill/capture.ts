import type { ByteRange } from "../../headers/range.js";
import { Latch } from "../../host/latch.js";
import { pulledStream } from "../../host/stream.js";
import type { Bytes } from "../../stores/contract.js";
import type { Arriving, Cursor, Spill } from "../../stores/streaming/spill.js";
import { type Awaitable, isPromise } from "../../support/handler.js";
import { BLOCK_SIZE, MAX_WINDOW, MIN_WINDOW, UNATTENDED } from "../../support/limits.js";
import type { Budget, Share } from "./budget.js";
import { Chunks } from "./chunks.js";

/** Why a body is not to be stored. */
export type CaptureFailure =
  "body-too-large" | "body-failed" | "overloaded" | "abandoned" | "store-declined" | "store-failed";

type Read = ReadableStreamReadResult<Bytes>;

export interface Terms {
  readonly maxSize: number;
  /** The length that the response states. */
  readonly length?: number | undefined;
  /** The way to a store that streams. */
  readonly spill?: Spill | undefined;
  readonly budget?: Budget;
  readonly share?: Share;
  /** Whether a body that has ended at this size is all of it. An abort can look like an end. */
  isComplete?(size: number): boolean;
  /** Whether the fill's own client has left. Its server may drop the response, and never cancel it. */
  hasLostClient?(): boolean;
}

const brokenOff = () => new Error("The body broke off");

/** Node and Bun send a stream's strings as UTF-8, and Elysia's generators rely on that. */
const asBytes = (read: Read): Read =>
  typeof read.value === "string" ? { done: false, value: new TextEncoder().encode(read.value) } : read;

/**
 * Reads a body once, for all who want it: the fill, its own client, followers, and a store that streams. Readers in other
 * requests get only bytes from memory, each at its own pace.
 *
 * While the fill wants the body in one piece, all of it is read ahead. Otherwise a window slides over it, which neither
 * the store nor the fill's own client falls behind. When that client alone is left, it reads the rest itself.
 */
export class Capture implements Arriving {
  /** The whole body, which is empty where it has gone to the store, or why it is not to be stored. It never rejects. */
  readonly result: Promise<Bytes | CaptureFailure>;
  /** Settles when nothing more is read ahead. */
  readonly done: Promise<void>;
  readonly terms: Terms;
  /** When bytes last came. */
  moved = Date.now();
  readonly #reader: ReadableStreamDefaultReader<Bytes>;
  readonly #chunks = new Chunks();
  readonly #followers = new Set<Cursor>();
  #own: Cursor | undefined = { position: 0 };
  #store: Cursor | undefined;
  #resolve!: (result: Bytes | CaptureFailure) => void;
  #state: "reading" | "whole" | "stopped" = "reading";
  #fillWants = true;
  /** Once the fill is over, whether what is held for readers counts against the budget. It does unless a hit would hold it too. */
  #counts: boolean | undefined;
  /** The read at which it stopped. */
  #declined: Read | undefined;
  #window: number;
  /** The bytes that take no room: the first chunk is in memory whatever we do, and a small page must never wait. */
  #free = 0;
  #changed: Latch<object> | undefined;

  constructor(body: ReadableStream<Bytes>, terms: Terms) {
    this.#reader = body.getReader();
    this.terms = terms;
    this.#window = Math.min(terms.maxSize, MAX_WINDOW);
    this.result = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.done = this.#readAhead();
  }

  get size(): number {
    return this.#chunks.size;
  }

  get head(): Bytes {
    return this.#chunks.head ?? new Uint8Array();
  }

  get hasFollowers(): boolean {
    return this.#followers.size > 0;
  }

  /** Whether anything has changed within the time. */
  #change(timeout: number): Promise<unknown> {
    this.#changed ??= new Latch();
    return this.#changed.wait(timeout);
  }

  /** The place of the slower of the two readers that the window waits for. The store has written what it took a block ago. */
  get #pace(): number {
    return Math.min(this.#own?.position ?? Infinity, (this.#store?.position ?? Infinity) - BLOCK_SIZE);
  }

  /** Lets go of what no one needs any longer, and wakes those who wait for a change. */
  #update(): void {
    const chunks = this.#chunks;
    const { budget, share } = this.terms;
    if (!this.#fillWants || this.#store) {
      let needed = this.#fillWants ? 0 : Infinity;
      for (const { position } of this.#followers) needed = Math.min(needed, position);
      // Once all has come, what is in memory stays for those who have yet to take it.
      const windowStart = this.#state === "reading" ? chunks.size - this.#window : 0;
      chunks.dropBefore(Math.min(Math.max(needed, windowStart), this.#pace));
    }
    // Most bodies are small, and have never taken room.
    if (this.#counts !== undefined && (share?.bytes || share?.wish)) {
      budget?.leave(share as Share, this.#counts ? Math.max(0, chunks.size - chunks.start - this.#free) : 0, this);
    }
    if (!this.#fillWants && !this.#own && !this.hasFollowers && this.#state !== "whole") this.#cancel();
    this.#changed?.open({});
    this.#changed = undefined;
  }

  async #cancel(): Promise<void> {
    try {
      await this.#reader.cancel();
    } catch {
      // On Workers only the body's own request can do it, which tries too.
    }
  }

  /** The body is not to be stored. Followers go on, in the window. */
  refuse(failure: CaptureFailure): void {
    if (!this.#fillWants) return;
    this.#fillWants = false;
    this.#store = undefined;
    // Node reports a promise that is resolved twice, which takes time.
    if (this.#state !== "whole") this.#resolve(failure);
  }

  /** The body has stood still for too long. A follower that was dropped unread never leaves, and would keep it open. */
  giveUp(): void {
    this.#followers.clear();
    this.refuse("abandoned");
  }

  slide(): ReadableStream<Bytes> {
    this.#store = { position: 0 };
    return this.#streamFrom(this.#store, Infinity);
  }

  leaveClientBehind(): void {
    if (!this.#own || !this.#isHeldUp) return;
    this.#followers.add(this.#own);
    this.releaseClient();
  }

  /** Makes room for the body at this size, and gives whether there is any. A window that slides narrows instead. */
  #makeRoom(size: number): Awaitable<boolean> {
    const { budget, share, spill, length = 0 } = this.terms;
    if (this.#fillWants) spill?.growTo(size, this);
    if (!budget || !share || size <= this.#free) return true;
    if (this.#fillWants && !this.#store) return budget.grow(share, Math.max(size, length) - this.#free, length >= size);
    const held = Math.min(size - this.#chunks.start, this.#window);
    if (!budget.take(share, held - this.#free, true)) this.#window = Math.max(MIN_WINDOW, held);
    return true;
  }

  /** Whether the next chunk has to wait: the window is full, or only readers want more and none is ready for it. */
  get #isHeldUp(): boolean {
    const { size } = this;
    if (this.#fillWants ? !this.#store : !this.hasFollowers) return false;
    if (size - this.#pace >= this.#window) return true;
    return !this.#fillWants && ![this.#own, ...this.#followers].some((cursor) => cursor && cursor.position >= size);
  }

  async #readAhead(): Promise<void> {
    const { maxSize, isComplete, hasLostClient } = this.terms;
    const chunks = this.#chunks;
    const isWanted = () => this.#fillWants || this.hasFollowers;
    try {
      while (isWanted()) {
        const read = asBytes(await this.#reader.read());
        const { done, value } = read;
        this.#declined = read;
        if (done) {
          if (this.#fillWants) this.#resolve(this.#store ? new Uint8Array() : chunks.join());
          if (isComplete?.(chunks.size) !== false) this.#state = "whole";
          return;
        }
        if (!(value instanceof Uint8Array)) return this.refuse("body-failed");
        const size = chunks.size + value.length;
        this.#free ||= Math.max(size, BLOCK_SIZE);
        if (size > maxSize) this.refuse("body-too-large");
        const making = this.#makeRoom(size);
        if (!(isPromise(making) ? await making : making)) this.refuse("overloaded");
        if (!isWanted()) return;

        this.#declined = undefined;
        chunks.append(value);
        this.moved = Date.now();
        this.#update();
        if (this.hasFollowers && hasLostClient?.()) this.leaveClientBehind();
        while (this.#isHeldUp) if (!(await this.#change(UNATTENDED))) return this.giveUp();
      }
    } catch {
      // The fill's own client meets the same error when it reads on.
      this.refuse("body-failed");
    } finally {
      if (this.#state === "reading") this.#state = "stopped";
      this.#update();
    }
  }

  /** The fill is over, and needs no more of the body. */
  releaseFill(isStored?: boolean): void {
    this.refuse("abandoned");
    this.#counts = !isStored || !!this.terms.spill?.hasBegun;
    this.#update();
  }

  /** The fill's own client reads no more of the body. */
  releaseClient(): void {
    this.#own = undefined;
    this.#update();
  }

  /** The reader's next bytes, or nothing at their end. It throws rather than end a body that is not whole. */
  async #next(cursor: Cursor, end: number): Promise<Bytes | undefined> {
    const chunks = this.#chunks;
    while (cursor.position < end) {
      const isFollower = this.#followers.has(cursor);
      // The store must get no more of a body that the fill has given up.
      if (!isFollower && cursor !== this.#own && cursor !== this.#store) throw brokenOff();
      if (cursor.position < chunks.start) {
        const bytes = await this.terms.spill?.read(cursor, Math.min(chunks.start, end));
        if (bytes) return bytes;
        throw new Error("The reader has fallen too far behind the body");
      }
      if (cursor.position < chunks.size) return chunks.read(cursor.position, end);
      if (this.#state === "whole" && end === Infinity) return;
      if (this.#state !== "reading" && cursor === this.#own) {
        const read = this.#declined ?? asBytes(await this.#reader.read());
        this.#declined = undefined;
        return read.value;
      }
      // On Workers the request that reads the body may end without a word.
      const goesOn = this.#state === "reading" && (await this.#change(isFollower ? UNATTENDED : Infinity));
      if (!goesOn) throw brokenOff();
    }
  }

  #streamFrom(cursor: Cursor, end: number, length?: number, before?: unknown, onCancel?: () => void) {
    const leave = () => {
      cursor.behind?.cancel().catch(() => {});
      this.#followers.delete(cursor);
      if (cursor === this.#own) this.#own = undefined;
      this.#update();
    };
    const next = async () => {
      let bytes: Bytes | undefined;
      try {
        bytes = await this.#next(cursor, end);
        if (bytes) cursor.position += bytes.length ?? 0;
        else await before;
        return bytes;
      } finally {
        if (bytes && cursor.position < end) this.#update();
        else leave();
      }
    };
    const cancel = () => {
      // A read that is under way may yet open a body in the store, and must leave again.
      end = 0;
      leave();
      onCancel?.();
    };
    return pulledStream(next, cancel, length);
  }

  /** The body for the fill's own client, as the handler sent it. It ends only after `before`. */
  stream(length: number | undefined, before: unknown, onCancel: () => void): ReadableStream<Bytes> {
    return this.#streamFrom(this.#own as Cursor, Infinity, length, before, onCancel);
  }

  /** These bytes for another request, unless they are far ahead, or gone from memory and not to be had from the store. */
  async follow([first, last]: ByteRange): Promise<ReadableStream<Bytes> | undefined> {
    const cursor: Cursor = { position: first };
    const { start, size } = this.#chunks;
    const end = last + 1;
    if (!this.#fillWants || this.#state === "stopped" || first > size + this.#window) return;
    // It counts from now on, so that the fill is not given up while the store is asked.
    this.#followers.add(cursor);
    const body = this.#streamFrom(cursor, end, end < Infinity ? end - first : undefined);
    if (first >= start || (await this.terms.spill?.open(cursor, Math.min(start, end)))) return body;
    await body.cancel();
  }
}
