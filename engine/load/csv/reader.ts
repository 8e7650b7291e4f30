// Parses one chunk of whole records into a write buffer.
import { isUtf8 } from 'node:buffer';
import { parseValue } from '../../core/text.ts';
import { isText, physicalTypeOf, rangeOfType, scaleOf } from '../../core/types.ts';
import { precisionOf } from '../../functions/coercion.ts';
import type { CsvFormat } from '../../proto/load.ts';
import { setRow } from '../../vector/access.ts';
import { BATCH_ROWS } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { type BadRow, doesNotFit, earlierOf, maxBytesOf, nullNotAllowed } from '../bad-row.ts';
import type { Reading } from '../batch-reader.ts';
import { MAX_CHUNK_BYTES } from '../limits.ts';
import type { RowSink, Target } from '../row-sink.ts';
import { converters, MAX_DIGITS, SETTINGS } from './converters.ts';
import { CURSOR, FIELD_BYTES, PROBLEM, QUOTED, tokenizerFor } from './tokenizer.ts';

/** Few enough that a batch's fields and bytes stay in a core's own cache. No record has more. */
const FIELDS_PER_BATCH = 16_384;
const LARGEST_FAST_NUMBER = 10n ** BigInt(MAX_DIGITS);

export class CsvReader {
  readonly #arena: Arena;
  readonly #input: number;
  readonly #cursor: number;
  readonly #fields: number;
  readonly #lineNumbers: number;
  readonly #left: number;
  readonly #settings: number;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.#input = arena.allocate(MAX_CHUNK_BYTES);
    this.#cursor = arena.allocate(CURSOR.bytes);
    this.#fields = arena.allocate(FIELDS_PER_BATCH * FIELD_BYTES);
    this.#lineNumbers = arena.allocate(BATCH_ROWS * 4);
    this.#left = arena.allocate(BATCH_ROWS * 4);
    this.#settings = arena.allocate(SETTINGS.bytes);
    for (let exponent = 0; exponent <= MAX_DIGITS; exponent++) {
      arena.view.setBigInt64(this.#settings + SETTINGS.powers + exponent * 8, 10n ** BigInt(exponent), true);
    }
  }

  *read(sink: RowSink, format: CsvFormat, width: number, chunk: Uint8Array): Reading {
    const { u32, bytes } = this.#arena;
    const cursor = (field: number): number => u32[(this.#cursor + field) / 4];
    if (width > FIELDS_PER_BATCH)
      return { badRow: { position: 0, problem: `over ${FIELDS_PER_BATCH} fields are expected.` } };
    const { list } = tokenizerFor(format, this.#arena);
    const most = Math.min(BATCH_ROWS, sink.buffer.capacity, Math.floor(FIELDS_PER_BATCH / width));
    // A separator could cut a character in two only if it is not itself whole UTF-8.
    const isAllUtf8 =
      isUtf8(chunk) &&
      [format.columnSeparator, format.lineDelimiter, Buffer.of(format.enclose ?? 0, format.escape ?? 0)].every(isUtf8);
    const end = this.#input + chunk.length;
    bytes.set(chunk, this.#input);
    u32.set([this.#input, 0], this.#cursor / 4);

    while (cursor(CURSOR.position) < end) {
      const start = cursor(CURSOR.position);
      const rows = list(this.#cursor, end, most, this.#fields, width, this.#lineNumbers);
      yield { rows, textBytes: cursor(CURSOR.position) - start };
      const batch = { sink, format, width, rows, isAllUtf8 };
      const misfit = sink.targets.map((target) => this.#convert(batch, target)).reduce(earlierOf, undefined);
      const badRow = sink.accept(misfit?.position ?? rows) ?? misfit;
      if (badRow) return { badRow: { ...badRow, position: u32[this.#lineNumbers / 4 + badRow.position] } };
      if (cursor(CURSOR.problem) !== PROBLEM.none) {
        return {
          badRow: {
            position: cursor(CURSOR.lines),
            problem: describeProblem(cursor(CURSOR.problem), cursor(CURSOR.fieldCount), width),
          },
        };
      }
    }
    return { extent: cursor(CURSOR.lines) };
  }

  #convert(batch: Batch, target: Target): BadRow | undefined {
    const { sink, format, width, rows } = batch;
    const { view, u32 } = this.#arena;
    const { type } = target.column;
    const { min = 0n, max = 0n } = rangeOfType(type) ?? {};
    const text = sink.buffer.allocate(0);
    view.setBigInt64(this.#settings + SETTINGS.least, min < -LARGEST_FAST_NUMBER ? -LARGEST_FAST_NUMBER : min, true);
    view.setBigInt64(this.#settings + SETTINGS.greatest, max > LARGEST_FAST_NUMBER ? LARGEST_FAST_NUMBER : max, true);
    const size = isText(type) ? maxBytesOf(target.column) : scaleOf(type) + precisionOf(type);
    u32.set([text, size, Number(!isText(type) || format.emptyFieldAsNull)], (this.#settings + SETTINGS.text) / 4);

    const kernels = converters(this.#arena);
    const convert = type.kind in kernels ? kernels[type.kind as keyof typeof kernels] : kernels[physicalTypeOf(type)];
    const { values, nulls } = sink.buffer.tail(target.index);
    const leftCount = convert(
      this.#fields + target.field * FIELD_BYTES,
      width * FIELD_BYTES,
      rows,
      values,
      nulls,
      this.#settings,
      this.#left,
    );
    sink.buffer.allocate(u32[(this.#settings + SETTINGS.text) / 4] - text);

    const checksAll = isText(type) && !batch.isAllUtf8;
    for (let index = 0; index < (checksAll ? rows : leftCount); index++) {
      const badRow = this.#convertOne(batch, target, checksAll ? index : u32[this.#left / 4 + index]);
      if (badRow) return badRow;
    }
    return undefined;
  }

  /** By the definition, for a field that the kernel left or could not check. */
  #convertOne(
    { sink, format, width, isAllUtf8 }: Batch,
    { field, column, index }: Target,
    row: number,
  ): BadRow | undefined {
    const arena = this.#arena;
    const slot = (this.#fields + (row * width + field) * FIELD_BYTES) / 4;
    const isQuoted = arena.u32[slot + 1] >= QUOTED;
    const bytes = arena.slice(arena.u32[slot], arena.u32[slot + 1] % QUOTED);
    const text = bytes.toString();
    if (!isAllUtf8 && !isUtf8(bytes)) {
      return {
        position: row,
        column: column.name,
        problem: `'${text.slice(0, 64)}' is not UTF-8. Convert the file, with iconv for example.`,
      };
    }
    const isEmpty = isText(column.type) ? text === '' && !isQuoted && format.emptyFieldAsNull : text.trim() === '';
    const isNull = isEmpty || (text === '\\N' && !isQuoted);
    const isTooLong = isText(column.type) && bytes.length > maxBytesOf(column);
    if (isText(column.type) && !isNull && !isTooLong) return undefined;
    const value = isNull || isTooLong ? undefined : parseValue(text, column.type);
    if (value === undefined && !(column.nullable && (isNull || !format.strict))) {
      return isNull ? nullNotAllowed(column, row) : doesNotFit(column, row, text);
    }
    setRow(arena, sink.buffer.types[index], sink.buffer.tail(index), row, value ?? null, sink.buffer);
    return undefined;
  }
}

interface Batch {
  readonly sink: RowSink;
  readonly format: CsvFormat;
  /** Fields in a record. */
  readonly width: number;
  readonly rows: number;
  readonly isAllUtf8: boolean;
}

function describeProblem(problem: number, found: number, expected: number): string {
  if (problem === PROBLEM.unclosedQuote) return 'a quote is opened and never closed.';
  if (problem === PROBLEM.textAfterQuote)
    return 'text follows a closing quote. Double the quotes inside a quoted field.';
  return `it has ${found} ${found === 1 ? 'field' : 'fields'}, not ${expected}. Check column_separator, enclose and columns.`;
}
