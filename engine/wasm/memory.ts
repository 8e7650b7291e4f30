// Loads and atomic updates. `offset` is a constant that is added to the address for free.
import { Expr, type I32, type Instruction, instruction, type Operand, toExpr, type WasmType } from './expr.ts';

type Load<T extends WasmType> = (address: Operand<'i32'>, offset?: number) => Expr<T>;

const UNALIGNED = 0;
const WORD_ALIGNED = 2;

function loader<T extends WasmType>(type: T, name: string, alignment = UNALIGNED): Load<T> {
  const fullName = `${type}.${name}`;
  return (address, offset = 0) => new Expr(type, fullName, [toExpr('i32', address)], [alignment, offset]);
}

export const load = {
  u8: loader('i32', 'load8_u'),
  i8: loader('i32', 'load8_s'),
  u16: loader('i32', 'load16_u'),
  i16: loader('i32', 'load16_s'),
  i32: loader('i32', 'load'),
  i64: loader('i64', 'load'),
  u32AsI64: loader('i64', 'load32_u'),
  i32AsI64: loader('i64', 'load32_s'),
  f64: loader('f64', 'load'),
  v128: loader('v128', 'load'),
  /** Eight bytes, widened to sixteen. */
  u8x8: loader('v128', 'load8x8_u'),
  u16x4: loader('v128', 'load16x4_u'),
  u32x2: loader('v128', 'load32x2_u'),
  i32x2: loader('v128', 'load32x2_s'),
  /** Into the low lanes; the others are zero. */
  low32: loader('v128', 'load32_zero'),
  low64: loader('v128', 'load64_zero'),
  atomicI32: loader('i32', 'atomic.load', WORD_ALIGNED),
} as const;

/** Each gives the old value. The address must be a multiple of 4. */
export function atomic(update: 'add' | 'or' | 'xchg', address: Operand<'i32'>, value: Operand<'i32'>, offset = 0): I32 {
  const operands = [toExpr('i32', address), toExpr('i32', value)];
  return new Expr('i32', `i32.atomic.rmw.${update}`, operands, [WORD_ALIGNED, offset]);
}

/** With `bits`, only that many low bits of an integer are stored. */
export function storeInstruction(address: I32, value: Expr<WasmType>, offset: number, bits?: number): Instruction {
  return instruction(`${value.type}.store${bits ?? ''}`, [address, value], [UNALIGNED, offset]);
}
