// A merge's steps, kept so that each group of columns can replay them. Entries past a limit go to a file.
import { BATCH_ROWS } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { groupKernels } from '../merge/fold-kernels.ts';
import type { Move, Step } from '../merge/tape.ts';
import type { ScratchFile } from './scratch-file.ts';

interface RecordedStep {
  readonly moves: readonly Move[];
  readonly count: number;
  /** The entries, or where they are in the file. */
  readonly entries: Uint32Array | number;
}

export class RecordedTape {
  /** The rows that the merge gives. */
  rowCount = 0;
  heldBytes = 0;
  spilledBytes = 0;
  readonly #arena: Arena;
  readonly #file: ScratchFile;
  readonly #memoryBytes: number;
  readonly #steps: RecordedStep[] = [];
  readonly #entries: number;

  constructor(arena: Arena, file: ScratchFile, memoryBytes: number) {
    this.#arena = arena;
    this.#file = file;
    this.#memoryBytes = memoryBytes;
    this.#entries = arena.allocate(BATCH_ROWS * 4);
  }

  record({ moves, entries, count }: Step): void {
    const { u32 } = this.#arena;
    const words = u32.subarray(entries / 4, entries / 4 + count);
    groupKernels(this.#arena).take(entries, count, count, this.#entries);
    this.rowCount += u32[this.#entries / 4];
    if (count === 0 || this.heldBytes + words.byteLength <= this.#memoryBytes) {
      this.#steps.push({ moves, count, entries: new Uint32Array(words) });
      this.heldBytes += words.byteLength;
      return;
    }
    this.#file.write(this.spilledBytes / 4, words);
    this.#steps.push({ moves, count, entries: this.spilledBytes / 4 });
    this.spilledBytes += words.byteLength;
  }

  *replay(): Generator<Step> {
    for (const { moves, count, entries } of this.#steps) {
      const target = this.#arena.u32.subarray(this.#entries / 4, this.#entries / 4 + count);
      if (typeof entries === 'number') this.#file.read(entries, target);
      else target.set(entries);
      yield { moves, count, entries: this.#entries };
    }
  }
}
