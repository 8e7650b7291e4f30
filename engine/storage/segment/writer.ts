// Writes sorted rows as segment files.
import { randomBytes } from 'node:crypto';
import type { ZoneMap } from '../../core/domain.ts';
import type { ColumnSchema, TabletSchema } from '../../core/schema.ts';
import type { ColumnStatistics } from '../../core/statistics.ts';
import { isText, physicalTypeOf } from '../../core/types.ts';
import { type ColumnFooter, ORDINAL_INDEX, type PagePointer } from '../../proto/segment.ts';
import { getRow } from '../../vector/access.ts';
import { BATCH_ROWS, type Selection, type Vector, WIDTH } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { defineKernels } from '../../wasm/kernels.ts';
import { load } from '../../wasm/memory.ts';
import { ColumnWriter } from './column-writer.ts';
import { SegmentOutput } from './file.ts';
import type { SegmentInfo } from './info.ts';
import { MAX_SHORT_KEY_COLUMNS, sampledRows } from './short-key.ts';
import { boundsAround, encodeZones } from './zone-maps.ts';

/** Counted before encoding, so a file is smaller. */
export const MAX_SEGMENT_BYTES = 256 << 20;
/** A block of long text has fewer rows, so that a scan needs little memory. */
const MAX_BLOCK_TEXT_BYTES = 4 << 20;

export interface SortedRows {
  readonly arena: Arena;
  readonly schema: TabletSchema;
  /** One for each column of the schema. */
  readonly vectors: readonly Vector[];
  /** The rows to write, in the order of their keys. */
  readonly order: Selection;
}

export interface WrittenSegment {
  readonly info: SegmentInfo;
  /** By column id. */
  readonly statistics: Readonly<Record<number, ColumnStatistics>>;
}

const kernels = defineKernels((module) => ({
  addLengths: module.define('addLengths', ['i32', 'i32', 'i32', 'i32'], undefined, (f, values, rows, count, totals) =>
    f.forRange(
      0,
      count.shl(2),
      (at) =>
        f.store(totals.add(at), load.i32(totals.add(at)).add(load.i32(values.add(load.i32(rows.add(at)).shl(3)), 4))),
      4,
    ),
  ),
}));

/** Pauses after each page. The files are not yet synced. It uses the arena's free space, and gives it back. */
export function* writeSegments(
  rows: SortedRows,
  pathOf: (segmentId: string) => string,
  maxBytes = MAX_SEGMENT_BYTES,
): Generator<undefined, WrittenSegment[]> {
  const written: WrittenSegment[] = [];
  for (const blocks of cutIntoSegments(rows, maxBytes)) {
    const id = randomBytes(8).toString('hex');
    const output = new SegmentOutput(pathOf(id));
    try {
      const statistics = yield* writeSegment(rows, blocks, id, output);
      const zoneMaps = Object.fromEntries(Object.entries(statistics).map(([column, { zoneMap }]) => [column, zoneMap]));
      const info = {
        id,
        path: pathOf(id),
        dataBytes: output.size,
        rowCount: rowsOf(blocks).count,
        blockCount: blocks.length,
        zoneMaps,
      };
      written.push({ info, statistics });
    } finally {
      output.close();
    }
  }
  return written;
}

const rowsOf = (blocks: readonly Selection[]): Selection => ({
  rows: blocks[0].rows,
  count: blocks.reduce((sum, { count }) => sum + count, 0),
});

/** Gives the blocks of each segment. */
function cutIntoSegments({ arena, schema, vectors, order }: SortedRows, maxBytes: number): Selection[][] {
  const fixedBytes = schema.columns.reduce((sum, { type }) => sum + WIDTH[physicalTypeOf(type)], 0);
  const texts = vectors.filter((_, index) => isText(schema.columns[index].type));
  const mark = arena.usedBytes;
  const lengths = arena.allocate(BATCH_ROWS * 4);
  const segments: Selection[][] = [];
  let segmentBytes = Infinity;
  for (let done = 0; done < order.count; ) {
    const rows = order.rows + done * 4;
    const most = Math.min(BATCH_ROWS, order.count - done);
    arena.zero(lengths, most * 4);
    for (const { values } of texts) kernels(arena).addLengths(values, rows, most, lengths);
    let [count, textBytes] = [0, 0];
    while (count < most && textBytes < MAX_BLOCK_TEXT_BYTES) textBytes += arena.u32[lengths / 4 + count++];
    const blockBytes = textBytes + count * fixedBytes;
    if (segmentBytes + blockBytes > maxBytes) {
      segments.push([]);
      segmentBytes = 0;
    }
    segments[segments.length - 1].push({ rows, count });
    segmentBytes += blockBytes;
    done += count;
  }
  arena.reset(mark);
  return segments;
}

function* writeSegment(
  { arena, schema, vectors }: SortedRows,
  blocks: readonly Selection[],
  segmentId: string,
  output: SegmentOutput,
): Generator<undefined, WrittenSegment['statistics']> {
  const statistics: Record<number, ColumnStatistics> = {};
  const written: { offsets: number[]; zones: readonly ZoneMap[]; dictionary?: PagePointer }[] = [];
  for (const [index, { id, type }] of schema.columns.entries()) {
    const mark = arena.usedBytes;
    const writer = new ColumnWriter(arena, type, vectors[index]);
    const offsets = [output.size];
    for (const block of blocks) {
      const page = writer.encode(block);
      output.addPage(page, page.mayCompress);
      offsets.push(output.size);
      yield;
    }
    const dictionary = writer.dictionaryPage();
    written.push({ offsets, zones: writer.zones, dictionary: dictionary && output.addPage(dictionary) });
    statistics[id] = writer.statistics;
    arena.reset(mark);
  }

  const columns = schema.columns.map((column, index): ColumnFooter => {
    const { offsets, zones, dictionary } = written[index];
    const type = physicalTypeOf(column.type);
    const isInShortKey = index < Math.min(schema.keyCount, MAX_SHORT_KEY_COLUMNS);
    const samples = isInShortKey && sampleKeys(arena, column, vectors[index], rowsOf(blocks));
    return {
      id: column.id,
      type,
      dictionary,
      ordinalIndex: output.addIndexPage(ORDINAL_INDEX.encode({ offsets })),
      zoneMaps: output.addIndexPage(encodeZones(zones, type)),
      keySamples: samples ? output.addIndexPage(encodeZones(samples, type)) : undefined,
    };
  });
  output.finish({ segmentId, blockRows: blocks.map(({ count }) => count), columns });
  return statistics;
}

const sampleKeys = (arena: Arena, { type }: ColumnSchema, vector: Vector, { rows, count }: Selection): ZoneMap[] =>
  sampledRows(count).map((position) => {
    const value = getRow(arena, physicalTypeOf(type), vector, arena.u32[rows / 4 + position]);
    return value === null ? { hasNull: true } : { hasNull: false, bounds: boundsAround(value, value) };
  });
