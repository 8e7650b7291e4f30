// Frame of reference: each number is stored as its distance from a base, in a fixed number of bits, low bits first.
import { type I32, type I64, i32, i64, type V128 } from '../../wasm/expr.ts';
import type { FunctionBuilder } from '../../wasm/function.ts';
import { load } from '../../wasm/memory.ts';
import { i8x16, i32x4, i64x2 } from '../../wasm/simd.ts';

/** One unaligned 8-byte load then holds any value. */
export const MAX_PACKED_BITS = 56;
/** One 4-byte lane then holds any value. */
const MAX_LANE_BITS = 25;
/** Eight values take a whole number of bytes. */
const GROUP = 8;
export const UNPACK_TABLE_BYTES = 2 * GROUP * 4;

export type Width = 4 | 8 | 16;

export interface Packed {
  readonly data: I32;
  readonly bits: I32;
  readonly base: I64;
}

export function storeNumber(f: FunctionBuilder, width: Width, values: I32, row: I32, value: I64): void {
  const address = values.add(row.shl(Math.log2(width)));
  if (width === 4) f.store(address, value.low32());
  else if (width === 8) f.store(address, value);
  else {
    const low = f.let(value);
    f.store(address, low);
    f.store(address, low.shr(63), 8);
  }
}

/** `words` are i64s. Writes up to 8 bytes past the end. */
export function pack(f: FunctionBuilder, words: I32, count: I32, { data, bits, base }: Packed): void {
  const out = f.let(data);
  const pending = f.let(i64(0));
  const filled = f.let(i32(0));
  f.forRange(0, count, (row) => {
    pending.set(
      pending.or(
        load
          .i64(words.add(row.shl(3)))
          .sub(base)
          .shl(filled.toU64()),
      ),
    );
    filled.increment(bits);
    f.store(out, pending);
    out.increment(filled.shrU(3));
    pending.set(pending.shrU(filled.and(~7).toU64()));
    filled.set(filled.and(7));
  });
}

/** Returns an emitter for the value of one row. */
export function prepareUnpackOne(f: FunctionBuilder, { data, bits, base }: Packed): (row: I32) => I64 {
  const mask = f.let(i64(1).shl(bits.toU64()).sub(1));
  return (row) => {
    const position = f.let(row.mul(bits));
    return load
      .i64(data.add(position.shrU(3)))
      .shrU(position.and(7).toU64())
      .and(mask)
      .add(base);
  };
}

/** Unpacks every row, and up to 7 more. `tables` is UNPACK_TABLE_BYTES of scratch. */
export function unpackAll(
  f: FunctionBuilder,
  width: Width,
  packed: Packed,
  count: I32,
  values: I32,
  tables: I32,
): void {
  const oneByOne = (): void => {
    const valueAt = prepareUnpackOne(f, packed);
    f.forRange(0, count, (row) => storeNumber(f, width, values, row, valueAt(row)));
  };
  if (width === 16) oneByOne();
  else
    f.if(packed.bits.sub(1).ltU(MAX_LANE_BITS), () => unpackInLanes(f, width, packed, count, values, tables), oneByOne);
}

/**
 * Four values at a time: a shuffle gives each lane the bytes that hold its value, a multiplication (there is no shift
 * by lane) moves the value to the top, and a shift brings it down.
 */
function unpackInLanes(
  f: FunctionBuilder,
  width: 4 | 8,
  { data, bits, base }: Packed,
  count: I32,
  values: I32,
  tables: I32,
): void {
  const secondHalf = f.let(bits.shrU(1));
  const spare = f.let(i32(32).sub(bits));
  for (let lane = 0; lane < GROUP; lane++) {
    const position = f.let(bits.mul(lane));
    const firstByte = position.shrU(3).sub(lane < 4 ? 0 : secondHalf);
    f.store(tables, firstByte.mul(0x0101_0101).add(0x0302_0100), lane * 4);
    f.store(tables, i32(1).shl(spare.sub(position.and(7))), (GROUP + lane) * 4);
  }
  const [picks, factors] = [0, GROUP * 4].map((table) => [0, 16].map((half) => f.let(load.v128(tables, table + half))));
  const bases = f.let(width === 4 ? i32x4.splat(base.low32()) : i64x2.splat(base));
  const source = f.let(data);

  const unpackGroup = (out: I32): void => {
    for (const half of [0, 1]) {
      const bytes = i8x16.apply('swizzle', load.v128(half ? source.add(secondHalf) : source), picks[half]);
      const distances: V128 = f.let(i32x4.shift('shr_u', i32x4.apply('mul', bytes, factors[half]), spare));
      if (width === 4) f.store(out, i32x4.apply('add', distances, bases), half * 16);
      else {
        f.store(out, i64x2.apply('add', i64x2.unary('extend_low_i32x4_u', distances), bases), half * 32);
        f.store(out, i64x2.apply('add', i64x2.unary('extend_high_i32x4_u', distances), bases), half * 32 + 16);
      }
    }
    source.increment(bits);
  };
  f.forRange(values, values.add(count.mul(width)), unpackGroup, GROUP * width);
}
