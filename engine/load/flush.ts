// Turns a write buffer's rows into a sorted run of segments for each tablet.
import { join } from 'node:path';
import type { LoadRequest } from '../proto/backend.ts';
import { type WrittenSegment, writeSegments } from '../storage/segment/writer.ts';
import { segmentFileName } from '../storage/tablet/files.ts';
import type { RowSink } from './row-sink.ts';
import { sortRows } from './sort.ts';

export interface StagedSegment extends WrittenSegment {
  readonly tabletId: number;
}

export function* flush(
  { buffer, tabletIds }: RowSink,
  { txnId, layout: { schema } }: LoadRequest,
  folder: string,
): Generator<undefined, StagedSegment[]> {
  const { arena, vectors, types, rowCount } = buffer;
  const keys = vectors.slice(0, schema.keyCount).map((vector, index) => ({ type: types[index], vector }));
  const order = yield* sortRows(
    arena,
    [{ type: 'i32', vector: { values: buffer.tablets, nulls: 0 } }, ...keys],
    rowCount,
  );
  const tabletAt = (position: number): number => arena.u32[buffer.tablets / 4 + arena.u32[order / 4 + position]];

  const staged: StagedSegment[] = [];
  for (let from = 0, to = 0; from < rowCount; from = to) {
    const tablet = tabletAt(from);
    while (to < rowCount && tabletAt(to) === tablet) to++;
    const tabletId = tabletIds[tablet];
    const rows = { arena, schema, vectors, order: { rows: order + from * 4, count: to - from } };
    const written = yield* writeSegments(rows, (segmentId) =>
      join(folder, segmentFileName(txnId, tabletId, segmentId)),
    );
    staged.push(...written.map((segment) => ({ ...segment, tabletId })));
  }
  buffer.clear();
  return staged;
}
