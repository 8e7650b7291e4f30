// Gathers the same bit of every value, so that LZ4 finds the runs in the high bits of doubles and wide numbers.
import { type I32, type I64, i64 } from '../../wasm/expr.ts';
import type { FunctionBuilder } from '../../wasm/function.ts';
import { defineKernels } from '../../wasm/kernels.ts';
import { load } from '../../wasm/memory.ts';

/** Transposes a matrix of 8 by 8 bits (Warren, Hacker's Delight, 7-3). */
function transposeBits(f: FunctionBuilder, matrix: I64): I64 {
  const bits = f.let(matrix);
  for (const [distance, mask] of [
    [7, 0x00aa_00aa_00aa_00aan],
    [14, 0x0000_cccc_0000_ccccn],
    [28, 0xf0f0_f0f0n],
  ] as const) {
    const swapped = f.let(bits.xor(bits.shrU(distance)).and(mask));
    bits.set(bits.xor(swapped).xor(swapped.shl(distance)));
  }
  return bits;
}

/**
 * Each byte position of eight values makes one matrix. Its rows are `width` apart among the values, and `groups`
 * apart among the bit planes. What is left after the last whole group is copied as it is.
 */
function move(
  f: FunctionBuilder,
  direction: 'shuffle' | 'restore',
  source: I32,
  target: I32,
  bytes: I32,
  width: I32,
): void {
  const groups = f.let(bytes.divU(width.shl(3)));
  f.forRange(0, groups, (group) =>
    f.forRange(0, width, (byte) => {
      const values = { start: f.let(group.shl(3).mul(width).add(byte)), step: width };
      const planes = { start: f.let(byte.shl(3).mul(groups).add(group)), step: groups };
      const [from, to] = direction === 'shuffle' ? [values, planes] : [planes, values];
      const rows = [0, 1, 2, 3, 4, 5, 6, 7];
      const rowAt = (row: number): I64 =>
        load
          .u8(source.add(from.start).add(from.step.mul(row)))
          .toU64()
          .shl(row * 8);
      const matrix = transposeBits(
        f,
        rows.reduce((all, row) => all.or(rowAt(row)), i64(0)),
      );
      for (const row of rows) f.store8(target.add(to.start).add(to.step.mul(row)), matrix.shrU(row * 8));
    }),
  );
  const done = f.let(groups.mul(width).shl(3));
  f.copy(target.add(done), source.add(done), bytes.sub(done));
}

const PARAMETERS = ['i32', 'i32', 'i32', 'i32'] as const;

export const bitShuffles = defineKernels((module) => ({
  shuffle: module.define('shuffleBits', PARAMETERS, undefined, (f, ...params) => move(f, 'shuffle', ...params)),
  restore: module.define('restoreBits', PARAMETERS, undefined, (f, ...params) => move(f, 'restore', ...params)),
}));
