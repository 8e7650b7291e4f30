// Between segments as they are stored and as readers see them.
import { basename } from 'node:path';
import type { DeleteBitmap, DeletePredicate, Run, SegmentInfo, SegmentView } from '../../proto/tablet.ts';
import type { Rowset, StoredSegment } from './state.ts';

export const storedSegments = (runs: readonly (readonly SegmentInfo[])[]): StoredSegment[] =>
  runs.flatMap((run) =>
    run.map(({ path, ...segment }, index) => ({
      ...segment,
      file: basename(path),
      ...(index > 0 && { continuesRun: true as const }),
    })),
  );

const LEAST_SHARED_BYTES = 1024;
const sharedForms = new WeakMap<DeleteBitmap, DeleteBitmap>();

/** Every query hands a tablet's bitmaps to every worker. In shared memory that copies nothing. */
function shared(stored: DeleteBitmap): DeleteBitmap {
  if (stored.bitmap.length < LEAST_SHARED_BYTES) return stored;
  const known = sharedForms.get(stored);
  if (known) return known;
  const bitmap = new Uint8Array(new SharedArrayBuffer(stored.bitmap.length));
  bitmap.set(stored.bitmap);
  sharedForms.set(stored, { ...stored, bitmap });
  return { ...stored, bitmap };
}

/** The runs of each rowset as of `version`. One that came later has none. */
export function runsByRowset(
  rowsets: readonly Pick<Rowset, 'lastVersion' | 'segments' | 'predicate'>[],
  version: number,
  pathOf: (file: string) => string,
): Run[][] {
  let predicates: readonly DeletePredicate[] = [];
  const newestFirst = rowsets.toReversed().map(({ lastVersion, segments, predicate }) => {
    if (lastVersion > version) return [];
    if (predicate) predicates = [predicate, ...predicates];
    const runs: SegmentView[][] = [];
    for (const { file, continuesRun, deletes = [], ...info } of segments) {
      if (!continuesRun) runs.push([]);
      const visible = deletes.filter((bitmap) => bitmap.version <= version).map(shared);
      runs[runs.length - 1].push({ ...info, path: pathOf(file), deletes: visible, predicates });
    }
    return runs;
  });
  return newestFirst.reverse();
}
