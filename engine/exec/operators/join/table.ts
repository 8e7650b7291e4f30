import { physicalTypeOf } from '../../../core/types.ts';
import { feedsOthers, type JoinNode } from '../../../proto/plan.ts';
import { type I32, type I64, i32, i64, select } from '../../../wasm/expr.ts';
import type { FunctionBuilder } from '../../../wasm/function.ts';
import { atomic, load } from '../../../wasm/memory.ts';
import { keyCode } from '../../expression/compare.ts';
import { I64_RANGE, rangeAround } from '../../expression/shape.ts';
import { anyNull, type SqlValue, unless, whenValid } from '../../expression/value.ts';
import { addSerialPhase, type Compiler, drain } from '../../pipeline/compiler.ts';
import type { Stream } from '../../pipeline/stream.ts';
import type { CompiledKernel, Program } from '../../program/program.ts';
import { TaskCounter } from '../../program/shared.ts';
import type { Slot } from '../../program/slot.ts';
import { RowCollector } from '../../rows/collector.ts';
import { type Field, RowLayout } from '../../rows/layout.ts';
import { forEachRow } from '../../rows/reader.ts';
import { KeyFilter } from './key-filter.ts';
import { type CodeRange, KeySpace } from './key-space.ts';

export const NEXT = 0;
export const MATCHED = 4;

/** With fewer rows, atomic updates cost more than a second thread saves. */
const CONCURRENT_LINK_ROWS = 500_000;

/**
 * A join's build side: its rows, chained from a directory. A join without keys has one chain.
 *
 *   directory[position] ──> [next: u32][matched: u8, if tracked][keys and other columns] ──> ... ──> 0
 *
 * A row with a NULL key, which can match nothing, is stored but not chained. Each worker keeps a summary of its rows:
 *
 *   [rows with a NULL key: u32, padded][min: i64][max: i64] for the whole key, then the same pair for each filter's key
 */
export class JoinTable {
  readonly collector: RowCollector;
  readonly keys: readonly Field[];
  readonly #program: Program;
  readonly #node: JoinNode;
  readonly #directory: KeySpace;
  readonly #filters: readonly { readonly keyIndex: number; readonly filter: KeyFilter }[];
  readonly #summaries: readonly number[];

  constructor(
    compiler: Compiler,
    node: JoinNode,
    input: Stream,
    keys: readonly Slot[],
    payload: Iterable<Slot>,
    tracksMatches: boolean,
  ) {
    const { program } = compiler;
    const layout = new RowLayout();
    layout.reserve(tracksMatches ? MATCHED + 1 : MATCHED);
    this.#program = program;
    this.#node = node;
    this.collector = new RowCollector(program, layout, [...keys, ...payload]);
    this.keys = keys.map((slot) => this.collector.fieldOf(slot));
    this.#directory = new KeySpace(program);
    this.#filters = node.runtimeFilters.map((source) => {
      const { id, keyIndex } = source;
      // By its type, and not by the values at hand, which other BEs' may exceed.
      const width = source.merging ? physicalTypeOf(node.keys[keyIndex].right.type) : this.keys[keyIndex].storage;
      const filter = new KeyFilter(compiler, source, width === 'i32' || width === 'i64');
      compiler.runtimeFilters.set(id, filter);
      return { keyIndex, filter };
    });
    this.#summaries = Array.from({ length: program.workerCount }, () =>
      program.reserveShared(24 + this.#filters.length * 16),
    );

    const summarize = this.#compileSummary(tracksMatches);
    drain(compiler, input, {
      consume: (batch) => void summarize(this.collector.append(batch), batch.count, this.#summaries[program.worker]),
    });
    addSerialPhase(compiler, () => this.#allocate());
    this.#addLinkPhase(compiler);
    addSerialPhase(compiler, () => this.#completeFilters());
  }

  get rowCount(): number {
    return this.collector.store.rowCount;
  }

  /** For a join that gives nothing for a probe row without a match. */
  get maySkipProbe(): boolean {
    return this.rowCount === 0 && !feedsOthers(this.#node.left);
  }

  get hasNullKey(): boolean {
    return this.#summaries.some((summary) => this.#program.arena.u32[summary / 4] > 0);
  }

  /** Whether a key, from either side, holds a NULL that can match nothing. */
  isUnmatchable(key: readonly SqlValue[]): I32 | undefined {
    return anyNull(key.filter((_, index) => !this.#node.keys[index].nullsEqual));
  }

  /** Returns an emitter for the first row of a key's chain, or 0. */
  prepareLookup(f: FunctionBuilder): (key: readonly SqlValue[]) => I32 {
    const locate = this.#directory.prepare(f);
    return (key) => {
      const { table, position, inRange } = locate(keyCode(f, key));
      return f.let(select(unless(this.isUnmatchable(key), inRange), load.i32(table.add(position.shl(2))), 0));
    };
  }

  /** The code of a row's whole key, then that of each filter's. */
  #codes(f: FunctionBuilder, key: readonly SqlValue[]): I64[] {
    const whole = keyCode(f, key);
    return [whole, ...this.#filters.map(({ keyIndex }) => (key.length === 1 ? whole : keyCode(f, [key[keyIndex]])))];
  }

  /** Minimums are stored XOR the greatest i64, and maximums XOR the least, so that zeroed memory is an empty range. */
  #compileSummary(tracksMatches: boolean): CompiledKernel {
    return this.#program.kernel('summarizeKeys', (kernel, first, count, summary) => {
      const { f } = kernel;
      const nullKeys = f.let(load.i32(summary));
      const ranges = Array.from({ length: this.#filters.length + 1 }, (_, index) => ({
        min: f.let(load.i64(summary, 8 + index * 16).xor(I64_RANGE.max)),
        max: f.let(load.i64(summary, 16 + index * 16).xor(I64_RANGE.min)),
      }));
      forEachRow(kernel, this.collector.store, first, count, (row) => {
        if (tracksMatches) f.store8(row, 0, MATCHED);
        const key = this.keys.map((field) => field.load(f, row));
        const isUnmatchable = this.isUnmatchable(key);
        nullKeys.increment(isUnmatchable ?? 0);
        whenValid(f, isUnmatchable, () => {
          for (const [index, code] of this.#codes(f, key).entries()) {
            const { min, max } = ranges[index];
            min.set(select(code.lt(min), code, min));
            max.set(select(code.gt(max), code, max));
          }
        });
      });
      f.store(summary, nullKeys);
      for (const [index, { min, max }] of ranges.entries()) {
        f.store(summary, min.xor(i64(I64_RANGE.max)), 8 + index * 16);
        f.store(summary, max.xor(i64(I64_RANGE.min)), 16 + index * 16);
      }
    });
  }

  #codeRange(index: number): CodeRange {
    const { view } = this.#program.arena;
    const ends = (offset: number, bias: bigint): bigint[] =>
      this.#summaries.map((summary) => view.getBigInt64(summary + offset + index * 16, true) ^ bias);
    const { min } = rangeAround(ends(8, I64_RANGE.max));
    const { max } = rangeAround(ends(16, I64_RANGE.min));
    return { min, max };
  }

  *#allocate(): Generator<undefined> {
    const rows = this.rowCount;
    const sizes = { directLimit: Math.max(1 << 16, rows * 8), hashed: rows * 2, bitsEach: 32 };
    this.#directory.allocate(this.#codeRange(0), sizes);
    for (const [index, { filter }] of this.#filters.entries())
      yield* filter.allocate({ range: this.#codeRange(index + 1), count: rows });
  }

  *#completeFilters(): Generator<undefined> {
    for (const { filter } of this.#filters) yield* filter.complete();
  }

  #addLinkPhase(compiler: Compiler): void {
    const { store } = this.collector;
    const link = this.#program.kernel('linkRows', (kernel, first, count, isConcurrent) => {
      const { f } = kernel;
      const locate = this.#directory.prepare(f);
      const adders = this.#filters.map(({ filter }) => filter.prepareAdd(f, isConcurrent));
      forEachRow(kernel, store, first, count, (row) => {
        const key = this.keys.map((field) => field.load(f, row));
        whenValid(f, this.isUnmatchable(key), () => {
          const [code, ...filterCodes] = this.#codes(f, key);
          const { table, position } = locate(code);
          const head = f.let(table.add(position.shl(2)));
          const next = f.let(i32(0));
          f.if(
            isConcurrent,
            () => next.set(atomic('xchg', head, row)),
            () => {
              next.set(load.i32(head));
              f.store(head, row);
            },
          );
          f.store(row, next, NEXT);
          for (const [index, add] of adders.entries()) add(filterCodes[index]);
        });
      });
    });
    const tasks = new TaskCounter(this.#program);
    const isParallel = (): boolean => this.#program.workerCount > 1 && this.rowCount >= CONCURRENT_LINK_ROWS;
    compiler.addPhase({
      isParallel,
      *run() {
        for (const { address, count } of tasks.claimFrom(store.runs()))
          yield void link(address, count, Number(isParallel()));
      },
    });
  }
}
