// Turns a write buffer's rows into a sorted run of segments for each tablet.
import { join } from 'node:path';
import type { Pausable } from '../core/turns.ts';
import type { LoadRequest } from '../proto/backend.ts';
import type { WrittenSegment } from '../storage/segment/builder.ts';
import { writeSegments } from '../storage/segment/writer.ts';
import { segmentFileName } from '../storage/tablet/files.ts';
import { sortRows } from '../vector/sort.ts';
import { mergeRepeats } from './merge-repeats.ts';
import type { RowSink } from './row-sink.ts';

export interface StagedRun {
  readonly tabletId: number;
  readonly segments: readonly WrittenSegment[];
  /** Before those with equal keys were merged. */
  readonly inputRows: number;
}

export function* flush(
  { buffer, tabletIds }: RowSink,
  { txnId, layout, partial, tabletIds: own = tabletIds }: LoadRequest,
  folder: string,
): Pausable<StagedRun[]> {
  const { arena, types, rowCount } = buffer;
  // A partial update's rows are written again, whole, when it is published.
  const schema = partial ? { ...layout.schema, indexes: [] } : layout.schema;
  const vectors = buffer.vectors.slice(0, schema.columns.length);
  const keys = schema.columns.flatMap(({ id }, index) =>
    index < schema.keyCount || id === schema.sequenceId ? [{ type: types[index], vector: vectors[index] }] : [],
  );
  const order = yield* sortRows(
    arena,
    [{ type: 'i32', vector: { values: buffer.tablets, nulls: 0 } }, ...keys],
    rowCount,
  );
  const tabletAt = (position: number): number => arena.u32[buffer.tablets / 4 + arena.u32[order / 4 + position]];

  const kept = new Set(own);
  const staged: StagedRun[] = [];
  for (let from = 0, to = 0; from < rowCount; from = to) {
    const tablet = tabletAt(from);
    while (to < rowCount && tabletAt(to) === tablet) to++;
    const tabletId = tabletIds[tablet];
    if (!kept.has(tabletId)) continue;
    const mark = arena.usedBytes;
    const rows = yield* mergeRepeats({ arena, schema, vectors, order: { rows: order + from * 4, count: to - from } });
    const segments = yield* writeSegments(rows, (segmentId) =>
      join(folder, segmentFileName(txnId, tabletId, segmentId)),
    );
    staged.push({ tabletId, segments, inputRows: to - from });
    arena.reset(mark);
  }
  buffer.clear();
  return staged;
}
