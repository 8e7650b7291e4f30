import type { ColumnDomain } from '../../../core/domain.ts';
import { required } from '../../../core/errors.ts';
import { referencedColumns } from '../../../proto/expression.ts';
import type { ScanNode } from '../../../proto/plan.ts';
import type { SegmentInfo } from '../../../storage/segment/info.ts';
import { openSegment, type Segment } from '../../../storage/segment/segment.ts';
import type { Compiler, Wanted } from '../../pipeline/compiler.ts';
import { ROWS_READ } from '../../pipeline/profiler.ts';
import { type Batches, NO_ROWS, type Stream } from '../../pipeline/stream.ts';
import { TaskCounter } from '../../program/shared.ts';
import { ScannedColumn } from './columns.ts';
import { Sieve } from './sieve.ts';

const LARGEST_MORSEL_BLOCKS = 16;
/** Enough that the workers finish close together. */
const MORSELS_PER_WORKER = 16;

/** The blocks `from` to `to` of a segment: what one worker takes at a time. */
interface Morsel {
  readonly info: SegmentInfo;
  readonly from: number;
  readonly to: number;
}

function cutIntoMorsels(segments: readonly SegmentInfo[], workerCount: number): Morsel[] {
  const blocks = segments.reduce((sum, { blockCount }) => sum + blockCount, 0);
  const size = Math.min(LARGEST_MORSEL_BLOCKS, Math.ceil(blocks / (workerCount * MORSELS_PER_WORKER)));
  return segments.flatMap((info) =>
    Array.from({ length: Math.ceil(info.blockCount / size) }, (_, index) => ({
      info,
      from: index * size,
      to: (index + 1) * size,
    })),
  );
}

export function compileScan(compiler: Compiler, node: ScanNode, wanted: Wanted): Stream {
  const { program, profiler, pageCache } = compiler;
  const segments = required(compiler.segments.get(node.id), `segments of ${node.table}`);
  const read = referencedColumns([...node.filters, ...node.runtimeFilters.map(({ key }) => key)], new Set(wanted));
  const columns = new Map(
    node.columns
      .filter(({ id }) => read.has(id))
      .map((column) => [column.id, new ScannedColumn(program, column, segments)]),
  );
  const output = [...columns].filter(([id]) => wanted.has(id));
  const sieve = new Sieve(compiler, node, columns);
  const rowCount = segments.reduce((sum, segment) => sum + segment.rowCount, 0);
  const tasks = new TaskCounter(program);

  function* open(): Batches {
    const domains: ColumnDomain[] = [
      ...node.domains,
      ...sieve.runtimeFilters.flatMap(({ filter }) => filter.domain(node.columns) ?? []),
    ];
    let current: { info: SegmentInfo; segment: Segment; selected: ReturnType<Segment['select']> } | undefined;
    for (const { info, from, to } of tasks.claimFrom(cutIntoMorsels(segments, program.workerCount))) {
      if (current?.info !== info) {
        const segment = openSegment(info, pageCache);
        current = { info, segment, selected: segment.select(domains) };
      }
      const { segment, selected } = current;
      if (from === 0) {
        profiler.count(node.id, 'rows pruned by the short key', selected.prunedByShortKey);
        profiler.count(node.id, 'rows pruned by zone maps', selected.prunedByZoneMaps);
      }
      for (const range of selected.ranges) {
        if (range.block < from || range.block >= to) continue;
        const block = { segment, index: range.block, rowCount: segment.rowsIn(range.block) };
        profiler.count(node.id, ROWS_READ, range.to - range.from);
        const selection = sieve.apply(block, range.from, range.to);
        if (selection.count > 0) for (const [, column] of output) column.decode(block, selection);
        yield selection;
      }
      yield NO_ROWS;
    }
  }

  return {
    columns: new Map(output.map(([id, { slot }]) => [id, slot])),
    pipelines: [{ sourceRows: () => rowCount, open }],
    maxRows: BigInt(rowCount),
    ordered: false,
  };
}
