import type { StoredColumn } from '../../core/schema.ts';
import { physicalTypeOf } from '../../core/types.ts';
import type { NonNullValue, Value } from '../../core/values.ts';
import type { SegmentView } from '../../proto/tablet.ts';
import { getRow, setRow } from '../../vector/access.ts';
import { allocateVector } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { BlockReader } from '../read/block-reader.ts';
import type { PageCache } from '../segment/page-cache.ts';
import { openSegment } from '../segment/segment.ts';
import { KeyFinder } from './key-finder.ts';

export interface RowLookup {
  readonly views: readonly SegmentView[];
  readonly keyColumns: readonly StoredColumn[];
  readonly key: readonly NonNullValue[];
  readonly columns: readonly StoredColumn[];
}

/** The one live row that has a key. It overwrites the arena. */
export function lookUpRow(
  arena: Arena,
  cache: PageCache,
  { views, keyColumns, key, columns }: RowLookup,
): Value[] | null {
  arena.reset();
  const probes = keyColumns.map(({ type }, index) => {
    const vector = allocateVector(arena, physicalTypeOf(type), true, 1);
    setRow(arena, physicalTypeOf(type), vector, 0, key[index], arena);
    return vector;
  });
  const finder = new KeyFinder(arena, keyColumns, probes);
  for (const view of views) {
    const segment = openSegment(view, cache);
    for (const { block, rows } of finder.find(view, segment, 1)) {
      const [row, used] = [arena.u32[rows.rows / 4], arena.usedBytes];
      return columns.map((column) => {
        arena.reset(used);
        const reader = new BlockReader(arena, column);
        return getRow(arena, reader.type, reader.read(segment, block, rows), row);
      });
    }
  }
  return null;
}
