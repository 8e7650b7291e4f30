import type { ColumnId } from '../../proto/expression.ts';
import { type I32, i32 } from '../../wasm/expr.ts';
import type { Pipeline } from '../pipeline/stream.ts';
import type { Kernel, Program } from '../program/program.ts';
import { TaskCounter } from '../program/shared.ts';
import { Slot } from '../program/slot.ts';
import type { RowCollector } from './collector.ts';
import type { RowStore } from './store.ts';

/** Emits a loop over `count` rows that lie together. */
export function forEachRow({ f }: Kernel, store: RowStore, first: I32, count: I32, body: (row: I32) => void): void {
  const { rowBytes } = store.layout;
  f.forRange(first, first.add(count.mul(rowBytes)), (row) => body(row), rowBytes);
}

/** A source over a store's rows. `unpack` emits the stores of one row into slots; `keep` may pass a row over. */
export function readRows(
  program: Program,
  store: RowStore,
  unpack: (kernel: Kernel, row: I32, position: I32) => void,
  keep?: (row: I32) => I32,
): Pipeline {
  const tasks = new TaskCounter(program);
  const read = program.kernel('readRows', (kernel, first, count) => {
    const { f } = kernel;
    const position = f.let(i32(0));
    forEachRow(kernel, store, first, count, (row) =>
      f.if(keep?.(row) ?? i32(1), () => {
        unpack(kernel, row, position);
        position.increment();
      }),
    );
    return position;
  });
  return {
    sourceRows: () => store.rowCount,
    *open() {
      for (const { address, count } of tasks.claimFrom(store.runs())) yield program.rowRange(0, read(address, count));
    },
  };
}

/** Emits the copy of collected columns from a row into new slots, and returns those. */
export function unpackColumns(
  kernel: Kernel,
  collector: RowCollector,
  columns: ReadonlyMap<ColumnId, Slot>,
  row: I32,
  position: I32,
): Map<ColumnId, Slot> {
  const unpack = (slot: Slot): Slot => Slot.holding(kernel, position, collector.fieldOf(slot).load(kernel.f, row));
  return new Map([...columns].map(([id, slot]) => [id, unpack(slot)]));
}
