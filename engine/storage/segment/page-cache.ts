/*
 * Pages that are verified and decompressed, in memory that all the workers share. The oldest are overwritten first.
 *
 *   control   [lock][lines ever written], then slots, each the position of a record, two for each hash
 *   ring      records, each [segment id: 2 words][page offset][bytes][body], in whole 64-byte lines
 *
 * A reader takes no lock: it copies a record, and then checks that the writers have not come round to it meanwhile.
 */

import { PADDING } from '../../vector/vector.ts';
import type { Arena, Scratch } from '../../wasm/arena.ts';

const LINE = 64;
const [LOCK, WRITTEN, FIRST_SLOT] = [0, 1, 2];
const RECORD_HEADER_BYTES = 16;
const RING_BYTES_PER_SLOT = 512;
const MAX_RING_BYTES = 2 ** 31;
const LOCK_TRIES = 2000;

export interface SharedPages {
  readonly control: SharedArrayBuffer;
  readonly ring: SharedArrayBuffer;
}

/** The id of a segment or of an index file, as two words. */
export type FileKey = readonly [number, number];

export const fileKeyOf = (id: string): FileKey => [
  Number.parseInt(id.slice(0, 8), 16),
  Number.parseInt(id.slice(8), 16),
];

export class PageCache {
  readonly #control: Uint32Array;
  readonly #ring: Uint8Array;
  readonly #words: Uint32Array;
  readonly #lines: number;

  constructor({ control, ring }: SharedPages) {
    this.#control = new Uint32Array(control);
    this.#ring = new Uint8Array(ring);
    this.#words = new Uint32Array(ring);
    this.#lines = ring.byteLength / LINE;
  }

  /** The size is rounded down to a power of two, so that positions can wrap. Untouched memory costs nothing. */
  static allocate(bytes: number): SharedPages {
    const ringBytes = Math.min(MAX_RING_BYTES, 2 ** Math.floor(Math.log2(Math.max(bytes, 2 ** 16))));
    return {
      ring: new SharedArrayBuffer(ringBytes),
      control: new SharedArrayBuffer(4 * (FIRST_SLOT + ringBytes / RING_BYTES_PER_SLOT)),
    };
  }

  /** Copies a page into `target`, and gives its address there, or 0 if the cache lacks it. */
  copy(segment: FileKey, offset: number, arena: Arena, target: Scratch): number {
    let address = 0;
    const isThere = this.#read(segment, offset, (body) => {
      address = target.reserve(body.length + PADDING);
      arena.bytes.set(body, address);
    });
    return isThere ? address : 0;
  }

  /** A copy of a page, outside any arena. */
  get(file: FileKey, offset: number): Buffer | undefined {
    let page: Buffer | undefined;
    const isThere = this.#read(file, offset, (body) => {
      page = Buffer.allocUnsafe(body.length);
      page.set(body);
    });
    return isThere ? page : undefined;
  }

  #read(segment: FileKey, offset: number, copy: (body: Uint8Array) => void): boolean {
    const first = this.#firstSlot(segment, offset);
    for (let slot = first; slot < first + 2; slot++) {
      const position = Atomics.load(this.#control, slot);
      const start = (position % this.#lines) * LINE;
      const header = start / 4;
      const words = this.#words;
      if (words[header + 2] !== offset || words[header] !== segment[0] || words[header + 1] !== segment[1]) continue;
      const bytes = words[header + 3];
      if (!this.#isIntact(position)) continue;
      copy(this.#ring.subarray(start + RECORD_HEADER_BYTES, start + RECORD_HEADER_BYTES + bytes));
      if (this.#isIntact(position)) return true;
    }
    return false;
  }

  /** Does nothing for a page that would push out too much, or when another writer is slow. */
  add(segment: FileKey, offset: number, body: Uint8Array): void {
    const lines = Math.ceil((RECORD_HEADER_BYTES + body.length) / LINE);
    if (lines > this.#lines / 8 || !this.#lock()) return;
    const control = this.#control;
    const written = Atomics.load(control, WRITTEN);
    const linesLeft = this.#lines - (written % this.#lines);
    const position = (written + (lines > linesLeft ? linesLeft : 0)) >>> 0;
    Atomics.exchange(control, WRITTEN, position + lines);
    const start = (position % this.#lines) * LINE;
    this.#words.set([segment[0], segment[1], offset, body.length], start / 4);
    this.#ring.set(body, start + RECORD_HEADER_BYTES);

    const first = this.#firstSlot(segment, offset);
    const ageOf = (slot: number): number => (position - control[slot]) >>> 0;
    Atomics.store(control, ageOf(first) >= ageOf(first + 1) ? first : first + 1, position);
    Atomics.store(control, LOCK, 0);
  }

  /** An update, not a load, so that no processor moves the reads before it to after it. */
  #isIntact(position: number): boolean {
    return (Atomics.add(this.#control, WRITTEN, 0) - position) >>> 0 <= this.#lines;
  }

  #lock(): boolean {
    for (let tries = 0; tries < LOCK_TRIES; tries++)
      if (Atomics.compareExchange(this.#control, LOCK, 0, 1) === 0) return true;
    return false;
  }

  #firstSlot(segment: FileKey, offset: number): number {
    const hash = Math.imul(segment[0] ^ offset, 0x9e37_79b1);
    return FIRST_SLOT + (((hash ^ (hash >>> 15)) >>> 0) % ((this.#control.length - FIRST_SLOT) / 2)) * 2;
  }
}
