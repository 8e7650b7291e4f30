import { type I32, type I64, i32 } from '../../../wasm/expr.ts';
import type { FunctionBuilder } from '../../../wasm/function.ts';
import { atomic, load } from '../../../wasm/memory.ts';
import type { Program } from '../../program/program.ts';
import { type CodeRange, KeySpace } from './key-space.ts';

/** A bitmap this small stays in a core's own cache. */
const CACHED_BITS = 2 ** 23;

/** A runtime filter: a bit for each build key. It is exact where the keys lie close, else a one-hash Bloom filter. */
export class KeyFilter {
  /** Whether codes are the keys themselves, so that their range can prune pages. */
  readonly codesAreKeys: boolean;
  readonly #space: KeySpace;

  constructor(program: Program, codesAreKeys: boolean) {
    this.codesAreKeys = codesAreKeys;
    this.#space = new KeySpace(program);
  }

  get range(): CodeRange {
    return this.#space.range;
  }

  allocate(range: CodeRange, keyCount: number): void {
    const hashed = Math.max(Math.min(keyCount * 128, CACHED_BITS), keyCount * 8);
    this.#space.allocate(range, { directLimit: Math.max(CACHED_BITS, keyCount * 64), hashed, bitsEach: 1 });
  }

  prepareAdd(f: FunctionBuilder, isConcurrent: I32): (code: I64) => void {
    const locate = this.#space.prepare(f);
    return (code) => {
      const { table, position } = locate(code);
      const word = f.let(wordOf(table, position));
      const bit = f.let(i32(1).shl(position));
      f.if(
        isConcurrent,
        () => f.if(load.i32(word).and(bit).isZero(), () => f.drop(atomic('or', word, bit))),
        () => f.store(word, load.i32(word).or(bit)),
      );
    };
  }

  prepareTest(f: FunctionBuilder): (code: I64) => I32 {
    const locate = this.#space.prepare(f);
    return (code) => {
      const { table, position, inRange } = locate(code);
      return load.i32(wordOf(table, position)).shrU(position).and(inRange);
    };
  }
}

const wordOf = (table: I32, position: I32): I32 => table.add(position.shrU(5).shl(2));
