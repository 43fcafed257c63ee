import type { Bytes } from "../../stores/contract.js";
import { concat } from "../../support/concat.js";

/** Small chunks are packed in blocks of up to this size, and a client gets this much at a time. */
const BLOCK_SIZE = 2 ** 16;

/** The bytes that have been read ahead, and how far the client has got. Both sides get copies, which they may change. */
export class Chunks {
  /** Each is full but the last. One that the client has taken may have been dropped. */
  #blocks: (Bytes | undefined)[] = [];
  /** The unused bytes at the end of the last block. */
  #room = 0;
  #size = 0;
  /** The client's place: a block, and an offset in it. */
  #block = 0;
  #offset = 0;
  #taken = 0;
  #keepsTaken = true;

  get size(): number {
    return this.#size;
  }

  get hasUntaken(): boolean {
    return this.#taken < this.#size;
  }

  /** The bytes that the client's share keeps in memory. */
  get heldForClient(): number {
    return this.hasUntaken ? this.#size - this.#taken + this.#offset : 0;
  }

  append(chunk: Bytes): void {
    const fitting = Math.min(this.#room, chunk.length);
    const last = this.#blocks.at(-1);
    if (fitting) last?.set(chunk.subarray(0, fitting), last.length - this.#room);
    this.#room -= fitting;
    const rest = chunk.length - fitting;
    if (rest) {
      const block = new Uint8Array(Math.max(rest, Math.min(this.#size, BLOCK_SIZE)));
      block.set(fitting ? chunk.subarray(fitting) : chunk);
      this.#blocks.push(block);
      this.#room = block.length - rest;
    }
    this.#size += chunk.length;
  }

  /** All the bytes in one buffer of just their size, from which the client goes on reading. */
  join(): Bytes {
    const blocks = this.#blocks as Bytes[];
    const last = blocks.at(-1);
    if (last && this.#room) blocks[blocks.length - 1] = last.subarray(0, -this.#room);
    const whole = last && blocks.length === 1 && !this.#room ? last : concat(blocks);
    this.#blocks = [whole];
    this.#room = 0;
    this.#block = 0;
    this.#offset = this.#taken;
    return whole;
  }

  /** The client's next bytes. There must be some. */
  take(): Bytes {
    const block = this.#blocks[this.#block] as Bytes;
    const bytes = block.slice(this.#offset, this.#offset + Math.min(this.#size - this.#taken, BLOCK_SIZE));
    this.#taken += bytes.length;
    this.#offset += bytes.length;
    if (this.#offset === block.length) {
      if (!this.#keepsTaken) this.#blocks[this.#block] = undefined;
      this.#block++;
      this.#offset = 0;
    }
    return bytes;
  }

  /** From now on only the client needs the bytes, so those that it has taken go. */
  dropTaken(): void {
    this.#keepsTaken = false;
    this.#blocks.fill(undefined, 0, this.hasUntaken ? this.#block : undefined);
  }

  /** The client takes no more. */
  dropAll(): void {
    this.#blocks = [];
    this.#taken = this.#size;
  }
}
