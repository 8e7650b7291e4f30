// The rows in which groups are kept, whichever way they are found.
import type { Selection } from '../../../vector/vector.ts';
import type { I32 } from '../../../wasm/expr.ts';
import type { Local } from '../../../wasm/function.ts';
import type { SqlValue } from '../../expression/value.ts';
import type { Compiler } from '../../pipeline/compiler.ts';
import type { Kernel } from '../../program/program.ts';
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

/** One worker's way from keys to its groups. */
export interface GroupFinder {
  /** Finds or makes the group of each row, and notes it by the row's position. */
  find(batch: Selection): void;
  /** Makes this worker's groups known to the others. */
  publish(): void;
  /** Makes the workers' groups distinct. No row moves: of two equal groups, one absorbs the other. */
  addMergePhase(compiler: Compiler): void;
}

/** Makes a group at `free`, which it moves on. */
export function emitNewGroup(
  kernel: Kernel,
  { store, keys, accumulators }: Groups,
  free: Local<'i32'>,
  key: readonly SqlValue[],
): I32 {
  const { f, program } = kernel;
  const group = f.let(free);
  free.increment(store.layout.rowBytes);
  f.store8(group, 0, ABSORBED);
  for (const [index, field] of keys.entries()) field.store(f, group, program.keptHeap.keep(kernel, key[index]));
  for (const accumulator of accumulators) accumulator.initialize(kernel, group);
  return group;
}

export function emitAbsorb(kernel: Kernel, { accumulators }: Groups, group: I32, other: I32): void {
  for (const accumulator of accumulators) accumulator.combine(kernel, group, other);
  kernel.f.store8(other, 1, ABSORBED);
}
