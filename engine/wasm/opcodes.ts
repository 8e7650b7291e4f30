// Instruction names and their encodings, from the WebAssembly specification (core, threads and SIMD).

const OPCODES = new Map<string, readonly number[]>();

/** Numbers a run of instructions from `first`; a dash skips a number. */
function run(prefix: readonly number[], first: number, shape: string, names: string): void {
  for (const [index, name] of names.split(/\s+/).entries()) {
    const code = first + index;
    const bytes = prefix.length > 0 && code > 0x7f ? [(code & 0x7f) | 0x80, code >> 7] : [code];
    if (name !== '-') OPCODES.set(shape + name, [...prefix, ...bytes]);
  }
}

const INTEGER_TESTS = 'eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u';
const FLOAT_TESTS = 'eq ne lt gt le ge';
const INTEGER_MATH = 'clz ctz popcnt add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr';

run([], 0x00, '', 'unreachable nop block loop if else - - - - - end br br_if - return call');
run([], 0x1a, '', 'drop select');
run([], 0x20, 'local.', 'get set tee');
run([], 0x28, '', 'i32.load i64.load f32.load f64.load i32.load8_s i32.load8_u i32.load16_s i32.load16_u');
run([], 0x30, 'i64.', 'load8_s load8_u load16_s load16_u load32_s load32_u');
run([], 0x36, '', 'i32.store i64.store f32.store f64.store i32.store8 i32.store16 i64.store8 i64.store16 i64.store32');
run([], 0x41, '', 'i32.const i64.const f32.const f64.const');
run([], 0x45, 'i32.', `eqz ${INTEGER_TESTS}`);
run([], 0x50, 'i64.', `eqz ${INTEGER_TESTS}`);
run([], 0x61, 'f64.', FLOAT_TESTS);
run([], 0x67, 'i32.', INTEGER_MATH);
run([], 0x79, 'i64.', INTEGER_MATH);
run([], 0x99, 'f64.', 'abs neg ceil floor trunc nearest sqrt add sub mul div min max copysign');
run([], 0xa7, '', 'i32.wrap_i64 - - - - i64.extend_i32_s i64.extend_i32_u');
run([], 0xb6, '', 'f32.demote_f64 f64.convert_i32_s f64.convert_i32_u f64.convert_i64_s f64.convert_i64_u');
run([], 0xbb, '', 'f64.promote_f32 i32.reinterpret_f32 i64.reinterpret_f64 f32.reinterpret_i32 f64.reinterpret_i64');
run([0xfc], 0x02, '', 'i32.trunc_sat_f64_s - - - i64.trunc_sat_f64_s - - - memory.copy memory.fill');

run([0xfe], 0x10, '', 'i32.atomic.load');
run([0xfe], 0x1e, '', 'i32.atomic.rmw.add');
run([0xfe], 0x33, '', 'i32.atomic.rmw.or');
run([0xfe], 0x41, '', 'i32.atomic.rmw.xchg');

const SIMD = [0xfd];
run(SIMD, 0x00, 'v128.', 'load load8x8_s load8x8_u load16x4_s load16x4_u load32x2_s load32x2_u');
run(SIMD, 0x07, 'v128.', 'load8_splat load16_splat load32_splat load64_splat store const');
run(
  SIMD,
  0x0d,
  '',
  'i8x16.shuffle i8x16.swizzle i8x16.splat i16x8.splat i32x4.splat i64x2.splat f32x4.splat f64x2.splat',
);
run(SIMD, 0x15, 'i8x16.', 'extract_lane_s extract_lane_u replace_lane');
run(SIMD, 0x18, 'i16x8.', 'extract_lane_s extract_lane_u replace_lane');
run(SIMD, 0x1b, '', 'i32x4.extract_lane i32x4.replace_lane i64x2.extract_lane i64x2.replace_lane');
run(SIMD, 0x21, 'f64x2.', 'extract_lane replace_lane');
run(SIMD, 0x23, 'i8x16.', INTEGER_TESTS);
run(SIMD, 0x2d, 'i16x8.', INTEGER_TESTS);
run(SIMD, 0x37, 'i32x4.', INTEGER_TESTS);
run(SIMD, 0x47, 'f64x2.', FLOAT_TESTS);
run(SIMD, 0x4d, 'v128.', 'not and andnot or xor bitselect any_true');
run(SIMD, 0x5c, 'v128.', 'load32_zero load64_zero');
run(SIMD, 0x60, 'i8x16.', 'abs neg popcnt all_true bitmask narrow_i16x8_s narrow_i16x8_u');
run(
  SIMD,
  0x6b,
  'i8x16.',
  'shl shr_s shr_u add add_sat_s add_sat_u sub sub_sat_s sub_sat_u - - min_s min_u max_s max_u',
);
run(SIMD, 0x80, 'i16x8.', 'abs neg - all_true bitmask narrow_i32x4_s narrow_i32x4_u');
run(SIMD, 0x87, 'i16x8.', 'extend_low_i8x16_s extend_high_i8x16_s extend_low_i8x16_u extend_high_i8x16_u');
run(
  SIMD,
  0x8b,
  'i16x8.',
  'shl shr_s shr_u add add_sat_s add_sat_u sub sub_sat_s sub_sat_u - mul min_s min_u max_s max_u',
);
run(SIMD, 0xa0, 'i32x4.', 'abs neg - all_true bitmask');
run(SIMD, 0xa7, 'i32x4.', 'extend_low_i16x8_s extend_high_i16x8_s extend_low_i16x8_u extend_high_i16x8_u');
run(SIMD, 0xab, 'i32x4.', 'shl shr_s shr_u add - - sub - - - mul min_s min_u max_s max_u dot_i16x8_s');
run(SIMD, 0xc0, 'i64x2.', 'abs neg - all_true bitmask');
run(SIMD, 0xc7, 'i64x2.', 'extend_low_i32x4_s extend_high_i32x4_s extend_low_i32x4_u extend_high_i32x4_u');
run(SIMD, 0xcb, 'i64x2.', 'shl shr_s shr_u add - - sub - - - mul eq ne lt_s gt_s le_s ge_s');
run(SIMD, 0xde, 'i64x2.', 'extmul_low_i32x4_u extmul_high_i32x4_u');
run(SIMD, 0x5f, 'f64x2.', 'promote_low_f32x4');
run(SIMD, 0xe0, 'f32x4.', 'abs neg - sqrt add sub mul div');
run(SIMD, 0xfa, 'f32x4.', 'convert_i32x4_s');
run(SIMD, 0xec, 'f64x2.', 'abs neg - sqrt add sub mul div min max');

export function opcodeOf(instruction: string): readonly number[] {
  const bytes = OPCODES.get(instruction);
  if (!bytes) throw new TypeError(`WebAssembly has no instruction ${instruction}`);
  return bytes;
}
