// Equality, order and hashing of values, which agree with one another and with core/values.ts.
import { type F64, type I32, type I64, i32, i64, select } from '../../wasm/expr.ts';
import type { FunctionBuilder } from '../../wasm/function.ts';
import { load } from '../../wasm/memory.ts';
import { compareText, equalText } from './bytes.ts';
import { I64_RANGE } from './shape.ts';
import { anyNull, type Data, type Integer, isNarrow, narrow, type SqlValue, type Text, unless } from './value.ts';
import * as wide from './wide.ts';

/** An integer that orders as the double does: adding 0 makes -0 into 0, and NaN goes last. */
function orderedBits(f: FunctionBuilder, value: F64): Integer {
  const bits = f.let(value.add(0).bits());
  return narrow(f.let(select(value.eq(value), bits.xor(bits.shr(63).shrU(1)), I64_RANGE.max)), I64_RANGE);
}

/** A number of either form as an integer with the same order. */
export function orderedInteger(f: FunctionBuilder, data: Data): Integer {
  if (data.form === 'text') throw new TypeError('Text was compared with a number');
  return data.form === 'float' ? orderedBits(f, data.value) : data;
}

export function equalData(f: FunctionBuilder, a: Data, b: Data): I32 {
  if (a.form === 'text' && b.form === 'text') return equalText(f, a, b);
  return wide.equal(orderedInteger(f, a), orderedInteger(f, b));
}

export function lessData(f: FunctionBuilder, a: Data, b: Data): I32 {
  if (a.form === 'text' && b.form === 'text') return compareText(f, a, b).lt(0);
  return wide.less(orderedInteger(f, a), orderedInteger(f, b));
}

/** Negative, zero or positive. */
export function compareData(f: FunctionBuilder, a: Data, b: Data): I32 {
  if (a.form === 'text' && b.form === 'text') return compareText(f, a, b);
  const [left, right] = [orderedInteger(f, a), orderedInteger(f, b)];
  return f.let(wide.less(right, left).sub(wide.less(left, right)));
}

/** Equality under which NULL equals NULL. */
export function notDistinct(f: FunctionBuilder, a: SqlValue, b: SqlValue): I32 {
  const equal = unless(anyNull([a, b]), equalData(f, a.data, b.data));
  return a.isNull && b.isNull ? equal.or(a.isNull.and(b.isNull)) : equal;
}

export function allNotDistinct(f: FunctionBuilder, a: readonly SqlValue[], b: readonly SqlValue[]): I32 {
  return a.map((value, index) => notDistinct(f, value, b[index])).reduce((all, same) => all.and(same), i32(1));
}

/** 2^64 over the golden ratio: a product with it spreads any input into its top bits. */
export const SPREAD = 0x9e37_79b9_7f4a_7c15n;

const mix = (state: I64, word: I64): I64 => state.rotl(29).xor(word).mul(SPREAD);

/** The first `count` bytes, from 0 to 8, of a little-endian word. */
export const leadingBytes = (word: I64, count: I32): I64 => {
  const halfBits = count.shl(2).toU64();
  return word.and(i64(1).shl(halfBits).shl(halfBits).sub(1));
};

function foldText(f: FunctionBuilder, { address, length }: Text): I64 {
  const state = f.let(length.toU64().shl(32));
  const index = f.let(i32(0));
  f.while(index.add(8).ltU(length), () => {
    state.set(mix(state, load.i64(address.add(index))));
    index.increment(8);
  });
  return state.rotl(29).xor(leadingBytes(load.i64(address.add(index)), length.sub(index)));
}

/** One word for a value, equal for equal values whatever their widths. An integer that fits is itself. */
function fold(f: FunctionBuilder, { isNull, data }: SqlValue): I64 {
  let word: I64;
  if (data.form === 'text') word = foldText(f, data);
  else {
    const number = orderedInteger(f, data);
    word = isNarrow(number) ? number.low : number.low.xor(number.high.xor(number.low.shr(63)).mul(SPREAD));
  }
  return isNull ? select(isNull.isZero(), word, -1) : word;
}

/** One word for a key, not yet spread: a lone integer stays itself, so that dense keys can index an array. */
export function keyCode(f: FunctionBuilder, key: readonly SqlValue[]): I64 {
  const [first = i64(0), ...rest] = key.map((value) => fold(f, value));
  return f.let(rest.reduce((code, word) => code.mul(SPREAD).rotl(29).xor(word), first));
}

/** Best in its top bits. Two rounds, since one leaves keys with a regular stride in clusters. */
export function hashKey(f: FunctionBuilder, key: readonly SqlValue[]): I32 {
  const once = f.let(keyCode(f, key).mul(SPREAD));
  return f.let(once.xor(once.shrU(32)).mul(SPREAD).high32());
}
