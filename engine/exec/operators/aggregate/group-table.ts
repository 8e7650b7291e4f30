import type { Selection } from '../../../vector/vector.ts';
import { type I32, type I64, i32 } from '../../../wasm/expr.ts';
import type { FunctionBuilder, Label } from '../../../wasm/function.ts';
import { load } from '../../../wasm/memory.ts';
import { allNotDistinct, hashKey } from '../../expression/compare.ts';
import type { SqlValue } from '../../expression/value.ts';
import type { CompiledKernel, Kernel, Program } from '../../program/program.ts';
import { forEachSelected, type Slot, type WordArray } from '../../program/slot.ts';
import type { Field } from '../../rows/layout.ts';
import type { RowStore } from '../../rows/store.ts';
import type { Accumulator } from './accumulator.ts';

/** A group's row: [absorbed by an equal group of another worker: u8][accumulators' states and keys]. */
export interface Groups {
  readonly store: RowStore;
  readonly keys: readonly Field[];
  readonly accumulators: readonly Accumulator[];
}

export const ABSORBED = 0;
export const ENTRY_BYTES = 8;
export const MIN_TABLE_BITS = 10;

/** A table of 2^bits entries, each [row: u32][hash: u32], placed by the top bits of the hash. Row 0 is empty. */
export interface TableRef {
  readonly address: number;
  readonly bits: number;
}

export const bitsFor = (entries: number): number => Math.max(MIN_TABLE_BITS, Math.ceil(Math.log2(entries * 2)));

/** Visits entries from a hash's own place onwards, until `visit` leaves the loop. */
export function probeEntries(
  f: FunctionBuilder,
  table: I32,
  bits: I32,
  hash: I32,
  visit: (entry: I64, address: I32, done: Label) => void,
): void {
  const index = f.let(hash.shrU(i32(32).sub(bits)));
  f.loop((done) => {
    const address = f.let(table.add(index.shl(3)));
    visit(f.let(load.i64(address)), address, done);
    index.set(index.add(1).and(i32(1).shl(bits).sub(1)));
  });
}

/** One worker's hash table of groups, with linear probing, never more than half full. */
export class GroupTable {
  /** After `find`, the group of each position of the batch. */
  readonly found: WordArray;
  readonly #program: Program;
  readonly #groups: Groups;
  readonly #find: CompiledKernel;
  readonly #rehash: CompiledKernel;
  #table: TableRef = { address: 0, bits: 0 };
  #groupCount = 0;

  constructor(program: Program, groups: Groups, keySlots: readonly Slot[], found: WordArray) {
    this.found = found;
    this.#program = program;
    this.#groups = groups;
    this.#find = program.kernel('findGroups', (kernel, rows, count, table, bits, firstFree) =>
      this.#emitFind(kernel, keySlots, { rows, count }, { table, bits }, firstFree),
    );
    this.#rehash = program.kernel('rehashGroups', ({ f }, from, to, table, bits) => {
      const move = (source: I32): void => {
        const moved = f.let(load.i64(source));
        f.if(moved.low32(), () =>
          probeEntries(f, table, bits, moved.high32(), (entry, address, done) =>
            f.if(entry.isZero(), () => {
              f.store(address, moved);
              done.jump();
            }),
          ),
        );
      };
      f.forRange(from, to, move, ENTRY_BYTES);
    });
  }

  get table(): TableRef {
    return this.#table;
  }

  /** Finds or makes the group of each row. */
  find({ rows, count }: Selection): void {
    const { store } = this.#groups;
    this.#makeRoom(this.#groupCount + count);
    const added = this.#find(rows, count, this.#table.address, this.#table.bits, store.reserve(count));
    store.commit(added);
    this.#groupCount += added;
  }

  #makeRoom(groupCount: number): void {
    const old = this.#table;
    if (bitsFor(groupCount) <= old.bits) return;
    // Small tables take bigger steps: moving entries costs more than the room does.
    const bits = Math.max(bitsFor(groupCount), old.bits + (old.bits < 20 ? 2 : 1));
    this.#table = { address: this.#program.arena.allocateZeroed(ENTRY_BYTES * 2 ** bits), bits };
    if (old.address !== 0)
      this.#rehash(old.address, old.address + ENTRY_BYTES * 2 ** old.bits, this.#table.address, bits);
  }

  #emitFind(
    kernel: Kernel,
    keySlots: readonly Slot[],
    { rows, count }: { rows: I32; count: I32 },
    { table, bits }: { table: I32; bits: I32 },
    firstFree: I32,
  ): I32 {
    const { f, frame, program } = kernel;
    const { store, keys, accumulators } = this.#groups;
    const keyAt = (row: I32): SqlValue[] => keySlots.map((slot) => slot.load(kernel, row));

    // WebAssembly has no prefetch, but the misses of a loop with no branches overlap. Storing the sum keeps the loads.
    const hashes = this.found;
    const touched = f.let(i32(0));
    forEachSelected(kernel, rows, count, (row, position) => {
      const hash = hashKey(f, keyAt(row));
      hashes.set(kernel, position, hash);
      touched.increment(load.i32(table.add(hash.shrU(i32(32).sub(bits)).shl(3))));
    });
    f.store(frame, touched, program.reserveCell(4));

    const added = f.let(i32(0));
    forEachSelected(kernel, rows, count, (row, position) => {
      const hash = f.let(hashes.get(kernel, position));
      const key = keyAt(row);
      const group = f.local('i32');
      probeEntries(f, table, bits, hash, (entry, address, done) => {
        group.set(entry.low32());
        f.if(group.isZero(), () => {
          group.set(firstFree.add(added.mul(store.layout.rowBytes)));
          added.increment();
          f.store(address, hash.toU64().shl(32).or(group.toU64()));
          f.store8(group, 0, ABSORBED);
          for (const [index, field] of keys.entries()) field.store(f, group, program.keptHeap.keep(kernel, key[index]));
          for (const accumulator of accumulators) accumulator.initialize(kernel, group);
          done.jump();
        });
        f.if(entry.high32().eq(hash), () =>
          done.jumpIf(
            allNotDistinct(
              f,
              key,
              keys.map((field) => field.load(f, group)),
            ),
          ),
        );
      });
      this.found.set(kernel, position, group);
    });
    return added;
  }
}
