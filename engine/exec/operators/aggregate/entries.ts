// The hash tables that groups are found by.
import { type I32, type I64, i32 } from '../../../wasm/expr.ts';
import type { FunctionBuilder, Label } from '../../../wasm/function.ts';
import { load } from '../../../wasm/memory.ts';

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
