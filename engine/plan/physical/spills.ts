// Which of a plan's operators keep their rows on disk.
import { type Fragment, LARGEST_TOP_N, mapInputs, nodesOf, type PlanNode } from '../../proto/plan.ts';

/** Each is tried once the one before has run out of memory. `likely` spares operators that are expected to be small. */
export const SPILLINGS = ['none', 'likely', 'all'] as const;
export type Spilling = (typeof SPILLINGS)[number] | 'forced';

/** An operator is small while it has this much of the limit for each row that it keeps. */
const SPARE_BYTES_PER_ROW = 1024;
/** Of the limit, for each runtime filter. */
const FILTER_SHARE = 1 / 32;

/** Undefined for an operator that keeps no rows, or has no way to part them. */
function rowsKeptBy(node: PlanNode): number | undefined {
  switch (node.kind) {
    case 'join':
      // It looks at its build side before it decides, so it loses little by being ready.
      return node.keys.length > 0 && node.type !== 'nullAwareLeftAnti' && !node.mark?.nullAware ? Infinity : undefined;
    case 'aggregate':
      return node.groups.length > 0 ? node.estimatedRows : undefined;
    case 'window':
      return node.partitionBy.length > 0 ? node.input.estimatedRows : undefined;
    case 'sort':
      return (node.limit ?? Infinity) > LARGEST_TOP_N && node.keys.length > 0 ? node.input.estimatedRows : undefined;
    case 'with':
      return node.shared.estimatedRows;
    default:
      return undefined;
  }
}

export function withSpills(fragment: Fragment, spilling: Spilling, limitBytes: number): Fragment {
  if (spilling === 'none') return fragment;
  const mark = (given: PlanNode): PlanNode => {
    const node = withSmallFilters(mapInputs(given, mark), Math.floor(limitBytes * FILTER_SHARE));
    const rows = rowsKeptBy(node);
    if (rows === undefined || (spilling === 'likely' && rows * SPARE_BYTES_PER_ROW < limitBytes)) return node;
    return { ...node, spills: spilling === 'forced' ? 'always' : 'asNeeded' };
  };
  return { ...fragment, root: mark(fragment.root) };
}

function withSmallFilters(node: PlanNode, mostBytes: number): PlanNode {
  if (node.kind !== 'join') return node;
  const runtimeFilters = node.runtimeFilters.map((filter) => ({
    ...filter,
    bloomBytes: { ...filter.bloomBytes, most: Math.min(filter.bloomBytes.most, mostBytes) },
  }));
  return { ...node, runtimeFilters };
}

const spillCountOf = ({ root }: Fragment): number => nodesOf(root).filter(({ spills }) => spills).length;

/** The next that spills more than `tried` did, if there is one. */
export function spillingAfter(tried: Spilling, fragment: Fragment, limitBytes: number): Spilling | undefined {
  const countUnder = (spilling: Spilling): number => spillCountOf(withSpills(fragment, spilling, limitBytes));
  return SPILLINGS.find((spilling) => countUnder(spilling) > countUnder(tried));
}
