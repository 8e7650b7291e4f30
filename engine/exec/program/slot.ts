import type { PhysicalType } from '../../core/types.ts';
import { type Vector, WIDTH } from '../../vector/vector.ts';
import { type I32, i32 } from '../../wasm/expr.ts';
import type { Local } from '../../wasm/function.ts';
import { load } from '../../wasm/memory.ts';
import { type Shape, storageOf } from '../expression/shape.ts';
import { loadData, type SqlValue, shapeOf, storeData } from '../expression/value.ts';
import type { Kernel, Program } from './program.ts';

/** A vector at a fixed place in the frame: one column of the batch that is passing through a pipeline. */
export class Slot {
  readonly shape: Shape;
  readonly storage: PhysicalType;
  readonly valuesOffset: number;
  readonly nullsOffset: number | undefined;
  readonly #program: Program;

  constructor(program: Program, shape: Shape, storage = storageOf(shape)) {
    this.#program = program;
    this.shape = shape;
    this.storage = storage;
    this.valuesOffset = program.reserveArray(WIDTH[storage]);
    this.nullsOffset = shape.nullable ? program.reserveArray(1) : undefined;
  }

  /** Makes a slot that suits `value`, and emits its store. */
  static holding(kernel: Kernel, row: I32, value: SqlValue): Slot {
    const slot = new Slot(kernel.program, shapeOf(value));
    slot.store(kernel, row, value);
    return slot;
  }

  get vector(): Vector {
    const { frame } = this.#program;
    return { values: frame + this.valuesOffset, nulls: this.nullsOffset === undefined ? 0 : frame + this.nullsOffset };
  }

  load({ f, frame }: Kernel, row: I32): SqlValue {
    return {
      type: this.shape.type,
      isNull: this.nullsOffset === undefined ? undefined : f.let(load.u8(frame.add(row), this.nullsOffset)),
      data: loadData(f, this.shape, this.storage, this.addressOf(frame, row), this.valuesOffset),
    };
  }

  store({ f, frame }: Kernel, row: I32, { isNull, data }: SqlValue): void {
    if (this.nullsOffset !== undefined) f.store8(frame.add(row), isNull ?? 0, this.nullsOffset);
    storeData(f, data, this.storage, this.addressOf(frame, row), this.valuesOffset);
  }

  /** To be used with `valuesOffset`. */
  addressOf(frame: I32, row: I32): I32 {
    return frame.add(row.shl(Math.log2(WIDTH[this.storage])));
  }
}

/** A u32 for each row of a batch, in the frame: row numbers, hashes or addresses. */
export class WordArray {
  readonly offset: number;
  readonly #program: Program;

  constructor(program: Program) {
    this.#program = program;
    this.offset = program.reserveArray(4);
  }

  get address(): number {
    return this.#program.frame + this.offset;
  }

  get({ frame }: Kernel, index: I32): I32 {
    return load.i32(frame.add(index.shl(2)), this.offset);
  }

  set({ f, frame }: Kernel, index: I32, value: I32): void {
    f.store(frame.add(index.shl(2)), value, this.offset);
  }
}

/** Runs `body` for each row of a selection, with the row's number and its position in the selection. */
export function forEachSelected(
  { f }: Kernel,
  rows: I32,
  count: I32,
  body: (row: I32, position: Local<'i32'>) => void,
): void {
  f.forRange(0, count, (position) => body(f.let(load.i32(rows.add(position.shl(2)))), position));
}

/** Writes the rows for which `test` gives 1 to `target`, without branching, and gives their count. */
export function selectWhere(
  kernel: Kernel,
  rows: I32,
  count: I32,
  target: WordArray,
  test: (row: I32, position: I32) => I32,
): I32 {
  const kept = kernel.f.let(i32(0));
  forEachSelected(kernel, rows, count, (row, position) => {
    const passes = kernel.f.let(test(row, position));
    target.set(kernel, kept, row);
    kept.increment(passes);
  });
  return kept;
}
