// The distinct values of one text column of a segment, numbered as they are met.
import { equalText, storeText, textAt } from '../../vector/bytes.ts';
import { TextStore } from '../../vector/text-store.ts';
import { BATCH_ROWS, WIDTH } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { i32 } from '../../wasm/expr.ts';
import { defineKernels } from '../../wasm/kernels.ts';
import { load } from '../../wasm/memory.ts';

/** So that the words are one block, and one batch. */
const MAX_WORDS = BATCH_ROWS;
/** Every scan of the column reads all the words. */
const MAX_WORD_BYTES = 256 << 10;
const TABLE_BITS = 14;

const encoders = defineKernels((module) => ({
  /** Gives the new number of words, or -1 on passing `most`. The table holds each word's code plus one, as a u16. */
  assign: module.define(
    'assignCodes',
    ['i32', 'i32', 'i32', 'i32', 'i32', 'i32', 'i32', 'i32'],
    'i32',
    (f, values, hashes, count, codes, table, words, wordCount, most) => {
      f.forRange(0, count, (row) => {
        const value = textAt(f, values.add(row.shl(3)));
        const place = f.let(
          load
            .i64(hashes.add(row.shl(3)))
            .shrU(64 - TABLE_BITS)
            .low32(),
        );
        const code = f.let(i32(0));
        f.loop((found) => {
          code.set(load.u16(table.add(place.shl(1))).sub(1));
          f.if(code.lt(0), () => {
            f.if(wordCount.geU(most), () => f.return(i32(-1)));
            code.set(wordCount);
            storeText(f, words.add(code.shl(3)), value);
            wordCount.increment();
            f.store16(table.add(place.shl(1)), wordCount);
            found.jump();
          });
          found.jumpIf(equalText(f, value, textAt(f, words.add(code.shl(3)))));
          place.set(place.add(1).and(2 ** TABLE_BITS - 1));
        });
        f.store(codes.add(row.shl(3)), code.toU64());
      });
      return wordCount;
    },
  ),
}));

export const dictionaryLookups = defineKernels((module) => ({
  all: module.define('lookUpAll', ['i32', 'i32', 'i32', 'i32'], undefined, (f, codes, words, values, count) =>
    f.forRange(0, count, (row) =>
      f.store(values.add(row.shl(3)), load.i64(words.add(load.i32(codes.add(row.shl(2))).shl(3)))),
    ),
  ),
  some: module.define(
    'lookUpSome',
    ['i32', 'i32', 'i32', 'i32', 'i32'],
    undefined,
    (f, codes, words, values, rows, count) =>
      f.forRange(0, count, (position) => {
        const row = f.let(load.i32(rows.add(position.shl(2))));
        f.store(values.add(row.shl(3)), load.i64(words.add(load.i32(codes.add(row.shl(2))).shl(3))));
      }),
  ),
}));

export class DictionaryBuilder {
  /** A text vector, with its own copy of the bytes. */
  readonly words: number;
  wordCount = 0;
  wordBytes = 0;
  readonly #arena: Arena;
  readonly #table: number;
  readonly #text: TextStore;
  #rowCount = 0;
  #hasGivenUp = false;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.#text = new TextStore(arena);
    this.words = arena.allocate(MAX_WORDS * WIDTH.text);
    this.#table = arena.allocateZeroed(2 * 2 ** TABLE_BITS);
  }

  /** Writes each value's code as an i64. Once the values prove too varied it gives false, now and from then on. */
  assign(values: number, hashes: number, count: number, codes: number): boolean {
    if (this.#hasGivenUp) return false;
    this.#rowCount += count;
    const most = Math.min(MAX_WORDS, Math.floor(this.#rowCount * 0.75));
    const wordCount = encoders(this.#arena).assign(
      values,
      hashes,
      count,
      codes,
      this.#table,
      this.words,
      this.wordCount,
      most,
    );
    let { wordBytes } = this;
    for (let code = this.wordCount; code < wordCount; code++)
      wordBytes += this.#arena.u32[this.words / 4 + code * 2 + 1];
    this.#hasGivenUp = wordCount < 0 || wordBytes > MAX_WORD_BYTES;
    if (this.#hasGivenUp) return false;
    this.#text.keep(this.words, this.wordCount, wordCount);
    this.wordCount = wordCount;
    this.wordBytes = wordBytes;
    return true;
  }
}
