// Reads Parquet through hyparquet, a row group at a time, and keeps the digits that its own conversions would lose.

import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { decompress as unzstd } from 'fzstd';
import {
  type Compressors,
  type ParquetParsers,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
} from 'hyparquet';
import { formatDate } from '../../../core/calendar-text.ts';
import type { TimeZone } from '../../../core/calendar-zones.ts';
import { findTimeZone } from '../../../core/calendar-zones.ts';
import { formatDecimal } from '../../../core/decimal.ts';
import { readRange } from '../../../core/file-ranges.ts';
import { shortestFloat } from '../../../core/text.ts';
import { BOOLEAN, DATE, DOUBLE, datetime, FLOAT, JSON_TYPE, STRING } from '../../../core/types.ts';
import { decodeLz4Block } from '../input/lz4.ts';
import type { Cell, ColumnarField, ColumnarFile, ColumnarTable } from './table.ts';
import { Digits, decimalType, decodeText, integerType, listType, mapLeaves, momentText, timeText } from './table.ts';

/** Decompressed, of the columns that are read. */
const MOST_GROUP_BYTES = 2 ** 30;
const DOUBLE_DIGITS = 15;
const TICKS = { MILLIS: 1000n, MICROS: 1_000_000n, NANOS: 1_000_000_000n } as const;

const compressors: Compressors = {
  GZIP: (input, maxOutputLength) => gunzipSync(input, { maxOutputLength }),
  BROTLI: (input, maxOutputLength) => brotliDecompressSync(input, { maxOutputLength }),
  ZSTD: (input, length) => unzstd(input, new Uint8Array(length)),
  LZ4_RAW(input, length) {
    const output = Buffer.alloc(length);
    return output.subarray(0, decodeLz4Block(input, output, 0));
  },
};

interface Column extends ColumnarField {
  readonly parsers: Partial<ParquetParsers>;
  readonly convert?: (leaf: never) => Cell;
}

export async function openParquet({ descriptor, size, timeZone }: ColumnarFile): Promise<ColumnarTable> {
  const slice = (start: number, end = size): ArrayBuffer => {
    if (!(start >= 0 && start <= end && end <= size)) throw new Error('it points past its own end');
    const bytes = new Uint8Array(end - start);
    if (!readRange(descriptor, start, bytes)) throw new Error('it is cut short');
    return bytes.buffer;
  };
  const file = { byteLength: size, slice };
  const metadata = await parquetMetadataAsync(file);
  const columns = parquetSchema(metadata).children.map((tree) => columnOf(tree, findTimeZone(timeZone)));

  async function readColumn({ name, parsers, convert }: Column, rowStart: number, rowEnd: number): Promise<Cell[]> {
    const cells: Cell[] = [];
    await parquetRead({
      ...{ file, metadata, compressors, parsers, rowStart, rowEnd, columns: [name], utf8: false },
      onChunk({ columnData, rowStart: first }) {
        for (let row = 0; row < columnData.length; row++) cells[first - rowStart + row] = columnData[row];
      },
    });
    if (cells.length !== rowEnd - rowStart) throw new Error(`its column ${name} has the wrong number of rows`);
    return convert ? cells.map((cell) => mapLeaves(cell, convert)) : cells;
  }

  return {
    fields: columns.map(({ name, type }) => ({ name, type })),
    async *read(positions) {
      const wanted = positions.map((position) => columns[position]);
      let start = 0;
      for (const group of metadata.row_groups) {
        const bytes = group.columns
          .filter(({ meta_data }) => wanted.some(({ name }) => name === meta_data?.path_in_schema[0]))
          .reduce((sum, { meta_data }) => sum + Number(meta_data?.total_uncompressed_size), 0);
        if (bytes > MOST_GROUP_BYTES) throw new Error('a row group is over 1 GB, and must be written smaller');
        const end = start + Number(group.num_rows);
        if (end > start) yield await Promise.all(wanted.map((column) => readColumn(column, start, end)));
        start = end;
      }
    },
  };
}

const leavesOf = (tree: SchemaTree): SchemaElement[] =>
  tree.children.length > 0 ? tree.children.flatMap(leavesOf) : [tree.element];

/** The element of a list in the standard three levels, or the older two. */
function elementOf({ element, children }: SchemaTree): SchemaTree | undefined {
  if (element.converted_type !== 'LIST' && element.logical_type?.type !== 'LIST') return undefined;
  return children[0].children.length === 1 ? children[0].children[0] : children[0];
}

function columnOf(tree: SchemaTree, zone: TimeZone | undefined): Column {
  const leaves = leavesOf(tree);
  // Without a logical type, a timestamp is an instant by the format's rules.
  const isInstant = leaves.some(({ logical_type: logical, converted_type: converted }) =>
    logical ? logical.type === 'TIMESTAMP' && logical.isAdjustedToUTC : converted?.startsWith('TIMESTAMP'),
  );
  const moment = (unit: keyof typeof TICKS) => (ticks: bigint) =>
    momentText(ticks, TICKS[unit], isInstant ? zone : undefined);
  const parsers: Partial<ParquetParsers> = {
    timestampFromMilliseconds: moment('MILLIS'),
    timestampFromMicroseconds: moment('MICROS'),
    timestampFromNanoseconds: moment('NANOS'),
    dateFromDays: formatDate,
    stringFromBytes: (bytes) => bytes && decodeText(bytes),
    jsonFromBytes: (bytes) => bytes && decodeText(bytes),
  };
  return { name: tree.element.name, parsers, ...shapeOf(tree) };
}

type Shape = Pick<Column, 'type' | 'convert'>;

function shapeOf(tree: SchemaTree): Shape {
  if (tree.children.length === 0) return shapeOfLeaf(tree.element);
  const element = elementOf(tree);
  if (element) {
    const { type, convert } = shapeOf(element);
    return { type: listType(type), convert };
  }
  const refuse = (): never => {
    throw new Error(`${tree.element.name} has decimals of over ${DOUBLE_DIGITS} digits inside a struct or a map`);
  };
  const losesDigits = leavesOf(tree).some(({ precision = 0 }) => precision > DOUBLE_DIGITS);
  return { type: JSON_TYPE, convert: losesDigits ? refuse : undefined };
}

function shapeOfLeaf(element: SchemaElement): Shape {
  const { type, converted_type: converted = '', logical_type: logical } = element;
  if (converted === 'DECIMAL' || logical?.type === 'DECIMAL') {
    const { precision = 0, scale = 0 } = logical?.type === 'DECIMAL' ? logical : element;
    // So that hyparquet gives the stored integer, and not a double.
    Object.assign(element, { converted_type: undefined, logical_type: undefined });
    const convert = (stored: number | bigint | Uint8Array): Cell => new Digits(formatDecimal(integerOf(stored), scale));
    return { type: decimalType(precision, scale), convert };
  }
  if (converted.startsWith('TIME_') || logical?.type === 'TIME') {
    const unit = logical?.type === 'TIME' ? logical.unit : converted === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS';
    return { type: STRING, convert: (ticks: number | bigint) => timeText(BigInt(ticks), TICKS[unit]) };
  }
  if (converted === 'DATE' || logical?.type === 'DATE') {
    element.converted_type = 'DATE';
    return { type: DATE };
  }
  if (type === 'INT96' || converted.startsWith('TIMESTAMP') || logical?.type === 'TIMESTAMP')
    return { type: datetime(6) };
  if (type === 'INT32' || type === 'INT64') {
    const [, unsigned, bits] = /^(U?)INT_(\d+)$/.exec(converted) ?? ['', '', type.slice(3)];
    const isSigned = logical?.type === 'INTEGER' ? logical.isSigned : unsigned === '';
    return { type: integerType(Number(bits), isSigned) };
  }
  if (type === 'FLOAT' || logical?.type === 'FLOAT16') return { type: FLOAT, convert: shortestFloat };
  if (type === 'DOUBLE') return { type: DOUBLE };
  if (type === 'BOOLEAN') return { type: BOOLEAN };
  return { type: converted === 'JSON' ? JSON_TYPE : STRING };
}

/** Bytes are in two's complement, the most significant first. */
function integerOf(stored: number | bigint | Uint8Array): bigint {
  if (!(stored instanceof Uint8Array)) return BigInt(stored);
  return BigInt.asIntN(8 * stored.length, BigInt(`0x0${Buffer.from(stored).toString('hex')}`));
}
