import { isDeterministic } from '../../functions/registry.ts';
import { type Expression, referenceTo } from '../../proto/expression.ts';
import type { AggregateCall } from '../../proto/operators.ts';
import type { AggregateNode } from '../../proto/plan.ts';
import { passThrough } from '../expressions.ts';
import type { IdSource } from '../logical.ts';
import { combinerOf, partialTypeOf } from '../partial-aggregates.ts';
import type { Mover } from './mover.ts';
import { ANYWHERE, keepsTogether, type Placed, projected } from './spread.ts';

/** With more groups than this share of the rows, a first phase saves too little. */
const MOST_GROUPS_SHARE = 0.8;

export function placeAggregate(node: AggregateNode, input: Placed, mover: Mover, ids: IdSource): Placed {
  const { groups, aggregates } = node;
  const keys = groups.map(({ expression }) => expression);
  const over = ({ node: source, spread }: Placed, last = node): Placed => ({
    node: { ...last, input: source, isOnFirstOnly: groups.length === 0 },
    spread: projected(spread, last.groups),
  });
  if (keepsTogether(input.spread, keys)) return over(input);
  const canSplit = aggregates.every(combinerOf);
  const isRepeatable = keys.every(isDeterministic);
  if (!canSplit) return over(mover.shuffle(input, isRepeatable ? keys : []));
  if (groups.length > 0 && isRepeatable && node.estimatedRows > MOST_GROUPS_SHARE * input.node.estimatedRows)
    return over(mover.shuffle(input, keys));

  const partials = aggregates.map((call) => ({ ...call, column: ids.column(call.column.name, partialTypeOf(call)) }));
  const combined = aggregates.map(
    (call, index): AggregateCall => ({
      column: call.column,
      name: combinerOf(call) ?? call.name,
      args: [referenceTo(partials[index].column)],
    }),
  );
  const first = { node: { ...node, id: mover.newNodeId(), input: input.node, aggregates: partials }, spread: ANYWHERE };
  const columns: Expression[] = groups.map(({ column }) => referenceTo(column));
  return over(mover.shuffle(first, columns), {
    ...node,
    groups: groups.map(({ column }) => passThrough(column)),
    aggregates: combined,
  });
}
