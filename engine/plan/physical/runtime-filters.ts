// How a join's filter on its keys travels down its probe side, to the scans that can apply it.
import { type ColumnId, type Expression, referenceTo } from '../../proto/expression.ts';
import type { Projection } from '../../proto/operators.ts';
import type { JoinKey, JoinNode, ScanNode } from '../../proto/plan.ts';
import { type Estimate, spreadOf } from '../cost/estimator.ts';
import { definitionsOf, readsOnly, substitute } from '../expressions.ts';
import type { Join, Union } from '../logical.ts';
import { idsOf, keepsLeftColumns, keepsRightColumns } from '../tree.ts';

export type KeyTest = ScanNode['runtimeFilters'][number];

/** Joins that drop the probe rows which match nothing. */
const FILTERING_JOINS: readonly JoinNode['type'][] = ['inner', 'leftSemi', 'right', 'rightSemi', 'rightAnti'];
const USEFUL_PASS_RATE = 0.8;

/** A key is a column or a cast of one, so it is cheap, and NULL wherever an outer join fills that column with NULL. */
const isPlainKey = (key: Expression): boolean =>
  key.kind === 'column' || (key.kind === 'cast' && isPlainKey(key.operand));

export const canFilterBy = (type: JoinNode['type'], { left, nullsEqual }: JoinKey): boolean =>
  FILTERING_JOINS.includes(type) && !nullsEqual && isPlainKey(left);

export const seemsSelective = ({ left, right }: JoinKey, probe: Estimate, build: Estimate): boolean =>
  Math.min(build.rows, spreadOf(right, build).distinct) < USEFUL_PASS_RATE * spreadOf(left, probe).distinct;

const rewritten = (tests: readonly KeyTest[], sources: ReadonlyMap<ColumnId, Expression>): KeyTest[] =>
  tests
    .filter(({ key }) => readsOnly(key, sources))
    .map(({ id, key }) => ({ id, key: substitute(key, sources) }))
    .filter(({ key }) => isPlainKey(key));

export const throughProjections = (tests: readonly KeyTest[], projections: readonly Projection[]): KeyTest[] =>
  tests.length > 0 ? rewritten(tests, definitionsOf(projections)) : [];

export const throughUnion = (tests: readonly KeyTest[], { columns }: Union, sources: readonly ColumnId[]): KeyTest[] =>
  rewritten(
    tests,
    new Map(columns.map((column, index) => [column.id, referenceTo({ ...column, id: sources[index] })])),
  );

/**
 * A test goes to the side that has its column. If that column is a key, it also goes to the other side's key, since
 * the rows that it drops there could match only rows that are dropped anyway.
 */
export function throughJoin(
  tests: readonly KeyTest[],
  join: Join,
  { type, keys, mark }: Pick<JoinNode, 'type' | 'keys' | 'mark'>,
  side: 'left' | 'right',
): KeyTest[] {
  // Dropping its rows could hide the error of a subquery that gives several.
  if (type === 'single' && side === 'right') return [];
  const isVisible = (side === 'left' ? keepsLeftColumns : keepsRightColumns)(join);
  const direct = isVisible ? tests.filter(({ key }) => readsOnly(key, idsOf(join[side]))) : [];
  if (type === 'full' || type === 'nullAwareLeftAnti' || mark?.nullAware) return direct;
  const twins = new Map<ColumnId, Expression>();
  for (const key of keys) {
    const other = key[side === 'left' ? 'right' : 'left'];
    if (other.kind === 'column' && !key.nullsEqual) twins.set(other.id, key[side]);
  }
  return [...direct, ...rewritten(tests, twins)];
}
