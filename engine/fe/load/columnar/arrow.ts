// Reads Arrow's stream and file formats through flechette, which needs the whole input in memory.

import { type DataType as ArrowType, Precision, Type, tableFromIPC } from '@uwdata/flechette';
import { formatDate } from '../../../core/calendar-text.ts';
import type { TimeZone } from '../../../core/calendar-zones.ts';
import { findTimeZone } from '../../../core/calendar-zones.ts';
import { formatDecimal } from '../../../core/decimal.ts';
import { readRange } from '../../../core/file-ranges.ts';
import { shortestFloat } from '../../../core/text.ts';
import type { DataType } from '../../../core/types.ts';
import { BOOLEAN, DATE, DOUBLE, datetime, FLOAT, JSON_TYPE, STRING } from '../../../core/types.ts';
import type { Cell, ColumnarFile, ColumnarTable } from './table.ts';
import { Digits, decimalType, integerType, listType, momentText, timeText } from './table.ts';

const MOST_BYTES = 512 << 20;
const MILLISECONDS_PER_DAY = 86_400_000;

export function openArrow({ descriptor, size, timeZone }: ColumnarFile): ColumnarTable {
  if (size > MOST_BYTES) throw new Error(`it is over ${MOST_BYTES >> 20} MB, and must be split up`);
  const bytes = new Uint8Array(size);
  if (!readRange(descriptor, 0, bytes)) throw new Error('it is cut short');
  const table = tableFromIPC(bytes, { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true, useMap: true });
  if (table.schema.fields.length === 0) throw new Error('it has no schema');
  const shapes = table.schema.fields.map(({ type }) => shapeOf(type, findTimeZone(timeZone)));
  return {
    fields: table.schema.fields.map(({ name }, position) => ({ name, type: shapes[position].type })),
    *read(positions) {
      const columns = positions.map((position) => table.getChildAt(position).data);
      for (const batch of columns[0].keys())
        yield columns.map((batches, index) =>
          Array.from(batches[batch], (cell) => converted(cell, shapes[positions[index]])),
        );
    },
  };
}

interface Shape {
  readonly type: DataType;
  readonly convert?: (cell: never) => Cell;
}

const converted = (cell: Cell, { convert }: Shape): Cell => (cell === null || !convert ? cell : convert(cell as never));
const ticksPerSecond = (unit: number): bigint => 1000n ** BigInt(unit);

function shapeOf(type: ArrowType, zone: TimeZone | undefined): Shape {
  switch (type.typeId) {
    case Type.Dictionary:
      return shapeOf(type.dictionary, zone);
    case Type.Bool:
      return { type: BOOLEAN };
    case Type.Int:
      return { type: integerType(type.bitWidth, type.signed) };
    case Type.Float:
      return type.precision === Precision.DOUBLE ? { type: DOUBLE } : { type: FLOAT, convert: shortestFloat };
    case Type.Decimal:
      return {
        type: decimalType(type.precision, type.scale),
        convert: (stored: number | bigint) => new Digits(formatDecimal(BigInt(stored), type.scale)),
      };
    case Type.Date:
      return { type: DATE, convert: (moment: number) => formatDate(Math.floor(moment / MILLISECONDS_PER_DAY)) };
    case Type.Time:
      return { type: STRING, convert: (ticks: number | bigint) => timeText(BigInt(ticks), ticksPerSecond(type.unit)) };
    case Type.Timestamp:
      return {
        type: datetime(6),
        convert: (ticks: bigint) => momentText(ticks, ticksPerSecond(type.unit), type.timezone ? zone : undefined),
      };
    case Type.List:
    case Type.LargeList:
    case Type.FixedSizeList:
    case Type.ListView:
    case Type.LargeListView: {
      const element = shapeOf(type.children[0].type, zone);
      return {
        type: listType(element.type),
        convert: (cells: ArrayLike<Cell>) => Array.from(cells, (cell) => converted(cell, element)),
      };
    }
    case Type.Struct: {
      const members = type.children.map((child) => [child.name, shapeOf(child.type, zone)] as const);
      return {
        type: JSON_TYPE,
        convert: (row: Record<string, Cell>) =>
          new Map(members.map(([name, shape]) => [name, converted(row[name], shape)])),
      };
    }
    case Type.Map: {
      const entries = type.children[0].type;
      const [key, value] = 'children' in entries ? entries.children.map((child) => shapeOf(child.type, zone)) : [];
      return {
        type: JSON_TYPE,
        convert: (map: Map<Cell, Cell>) => new Map([...map].map(([k, v]) => [converted(k, key), converted(v, value)])),
      };
    }
    default:
      return { type: STRING };
  }
}
