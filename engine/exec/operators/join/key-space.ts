import { SPREAD } from '../../../vector/words.ts';
import { type I32, type I64, select } from '../../../wasm/expr.ts';
import type { FunctionBuilder } from '../../../wasm/function.ts';
import { load } from '../../../wasm/memory.ts';
import type { Program } from '../../program/program.ts';

/** The least and greatest codes among a build side's keys. */
export interface CodeRange {
  readonly min: bigint;
  readonly max: bigint;
}

/** Where a key's code falls in a table. The position is safe to read even when the code is out of range. */
export type Locate = (code: I64) => { readonly table: I32; readonly position: I32; readonly inRange: I32 };

const MIN = 0;
const SPAN = 8;
const MULTIPLIER = 16;
const SHIFT = 24;
const TABLE = 32;

/**
 * Maps key codes to positions in a shared table, as `(code - min) * multiplier >> shift`. Keys that lie close together
 * get a position each (multiplier 1, shift 0), which is exact and keeps neighbours together; others are hashed. The
 * choice is made once the keys are known, and needs no second version of the code.
 *
 *   shared: [min: i64][max - min: u64][multiplier: u64][shift: u64][table: u32]
 */
export class KeySpace {
  readonly #program: Program;
  readonly #address: number;

  constructor(program: Program) {
    this.#program = program;
    this.#address = program.reserveShared(TABLE + 4);
  }

  get range(): CodeRange {
    const { view } = this.#program.arena;
    const min = view.getBigInt64(this.#address + MIN, true);
    return { min, max: min + view.getBigUint64(this.#address + SPAN, true) };
  }

  /** Makes a zeroed table: direct when that takes at most `directLimit` positions, else of at least `hashed`. */
  allocate({ min, max }: CodeRange, sizes: { directLimit: number; hashed: number; bitsEach: number }): void {
    const { arena } = this.#program;
    const isDirect = max - min < Math.min(sizes.directLimit, 2 ** 31);
    const bits = Math.min(31, Math.max(6, Math.ceil(Math.log2(sizes.hashed))));
    const positions = isDirect ? Number(max - min) + 1 : 2 ** bits;
    const words = isDirect ? [min, max - min, 1n, 0n] : [min, max - min, SPREAD, BigInt(64 - bits)];
    for (const [index, word] of words.entries()) arena.view.setBigUint64(this.#address + index * 8, word, true);
    arena.u32[(this.#address + TABLE) / 4] = arena.allocateZeroed(Math.ceil((positions * sizes.bitsEach) / 32) * 4);
  }

  /** Emits the loads of the parameters, to go before a loop. */
  prepare(f: FunctionBuilder): Locate {
    const [min, span, multiplier, shift] = [MIN, SPAN, MULTIPLIER, SHIFT].map((at) =>
      f.let(load.i64(this.#address, at)),
    );
    const table = f.let(load.i32(this.#address, TABLE));
    return (code) => {
      const distance = f.let(code.sub(min));
      const inRange = f.let(distance.leU(span));
      return { table, inRange, position: f.let(select(inRange, distance.mul(multiplier).shrU(shift).low32(), 0)) };
    };
  }
}
