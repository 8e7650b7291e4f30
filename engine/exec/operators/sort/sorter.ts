import { type I32, i64, select } from '../../../wasm/expr.ts';
import { load } from '../../../wasm/memory.ts';
import type { CompiledKernel, Kernel, Program } from '../../program/program.ts';
import type { Field, RowLayout } from '../../rows/layout.ts';
import type { RowRun } from '../../rows/store.ts';
import { compareKeys, type Direction, sortPrefix } from './order.ts';

export interface OrderedField extends Direction {
  readonly field: Field;
}

/** An entry stands for a row while it is sorted: [prefix of the first key: i64][row: u32][unused: u32]. */
export const ENTRY_BYTES = 16;
const ROW = 8;

export const rowOfEntry = (entries: I32, index: I32): I32 => load.i32(entries.add(index.mul(ENTRY_BYTES)), ROW);

/** Two arrays of `count` entries, between which merge passes go back and forth. */
export interface SortBuffers {
  readonly entries: number;
  readonly spare: number;
  readonly count: number;
}

/** A merge sort, in pieces that can be paused and shared out: any part of any pass can be made on its own. */
export class Sorter {
  readonly #layout: RowLayout;
  readonly #index: CompiledKernel;
  readonly #compare: CompiledKernel;
  readonly #merge: CompiledKernel;
  readonly #hasKeys: boolean;

  constructor(program: Program, layout: RowLayout, keys: readonly OrderedField[]) {
    this.#layout = layout;
    this.#hasKeys = keys.length > 0;
    this.#index = program.kernel('indexRows', ({ f }, row, count, rowBytes, entries) => {
      const add = (entry: I32): void => {
        f.store(entry, keys.length > 0 ? sortPrefix(f, keys[0], keys[0].field.load(f, row)) : i64(0));
        f.store(entry, row, ROW);
        row.increment(rowBytes);
      };
      f.forRange(entries, entries.add(count.mul(ENTRY_BYTES)), add, ENTRY_BYTES);
    });
    this.#compare = program.kernel('compareRows', ({ f }, a, b) =>
      compareKeys(f, keys, (key) => [keys[key].field.load(f, a), keys[key].field.load(f, b)]),
    );
    this.#merge = program.kernel('mergeEntries', (kernel, source, target, count, width, from, to) =>
      this.#emitMerge(kernel, { source, target, count, width }, from, to),
    );
  }

  index({ address, count }: RowRun, entries: number): void {
    this.#index(address, count, this.#layout.rowBytes, entries);
  }

  /** Writes entries `from` to `to` of the pass that merges sorted runs of `width`, a power of two, into `spare`. */
  mergePart({ entries, spare, count }: SortBuffers, width: number, from: number, to: number): void {
    this.#merge(entries, spare, count, width, from, to);
  }

  /** Sorts `entries`, pausing after each pass. An even number of passes leaves the result where it began. */
  *sort({ entries, spare, count }: SortBuffers): Generator<undefined> {
    for (let width = 1; this.#hasKeys && width < count; width *= 4) {
      yield void this.#merge(entries, spare, count, width, 0, count);
      yield void this.#merge(spare, entries, count, width * 2, 0, count);
    }
  }

  #isBefore(kernel: Kernel, a: I32, b: I32): I32 {
    const { f } = kernel;
    const [prefixA, prefixB] = [a, b].map((entry) => f.let(load.i64(entry)));
    const isBefore = f.let(prefixA.lt(prefixB));
    f.if(prefixA.eq(prefixB), () => isBefore.set(this.#compare.call(kernel, load.i32(a, ROW), load.i32(b, ROW)).lt(0)));
    return isBefore;
  }

  #emitMerge(kernel: Kernel, pass: Record<'source' | 'target' | 'count' | 'width', I32>, from: I32, to: I32): void {
    const { f } = kernel;
    const { source, target, count, width } = pass;
    const lesser = (a: I32, b: I32): I32 => f.let(select(a.ltU(b), a, b));
    const at = (entries: I32, index: I32): I32 => entries.add(index.mul(ENTRY_BYTES));

    const done = f.let(from);
    f.while(done.ltU(to), () => {
      const start = f.let(done.and(width.shl(1).sub(1).xor(-1)));
      const middle = lesser(start.add(width), count);
      const end = lesser(middle.add(width), count);

      // Of the entries already written for this pair of runs, find how many came from the left one.
      const written = f.let(done.sub(start));
      const low = f.let(written.sub(lesser(written, end.sub(middle))));
      const high = f.let(lesser(written, middle.sub(start)));
      f.while(low.ltU(high), () => {
        const guess = f.let(low.add(high).shrU(1));
        const lastRight = f.let(at(source, middle.add(written).sub(guess).sub(1)));
        f.if(
          this.#isBefore(kernel, lastRight, f.let(at(source, start.add(guess)))),
          () => high.set(guess),
          () => low.set(guess.add(1)),
        );
      });

      const left = f.let(at(source, start.add(low)));
      const right = f.let(at(source, middle.add(written).sub(low)));
      const out = f.let(at(target, done));
      done.set(lesser(end, to));
      const [leftEnd, rightEnd, outEnd] = [at(source, middle), at(source, end), at(target, done)].map((limit) =>
        f.let(limit),
      );
      f.while(out.ltU(outEnd).and(left.ltU(leftEnd)).and(right.ltU(rightEnd)), () => {
        const takesRight = this.#isBefore(kernel, right, left);
        f.store(out, load.v128(select(takesRight, right, left)));
        out.increment(ENTRY_BYTES);
        right.increment(takesRight.mul(ENTRY_BYTES));
        left.increment(takesRight.xor(1).mul(ENTRY_BYTES));
      });
      const rest = f.let(select(left.ltU(leftEnd), left, right).sub(out));
      f.forRange(out, outEnd, (entry) => f.store(entry, load.v128(entry.add(rest))), ENTRY_BYTES);
    });
  }
}
