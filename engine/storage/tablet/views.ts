// Between segments as they are stored and as readers see them.
import { basename } from 'node:path';
import type { DeletePredicate, Run, SegmentInfo, SegmentView } from '../../proto/tablet.ts';
import type { Rowset, StoredSegment } from './state.ts';

export const storedSegments = (runs: readonly (readonly SegmentInfo[])[]): StoredSegment[] =>
  runs.flatMap((run) =>
    run.map(({ path, ...segment }, index) => ({
      ...segment,
      file: basename(path),
      ...(index > 0 && { continuesRun: true as const }),
    })),
  );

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
      const visible = deletes.filter((bitmap) => bitmap.version <= version);
      runs[runs.length - 1].push({ ...info, path: pathOf(file), deletes: visible, predicates });
    }
    return runs;
  });
  return newestFirst.reverse();
}
