// Brings each group's rows together, after each BE has aggregated its own where that leaves fewer to send.
import { LARGEINT } from '../../core/types.ts';
import { isDeterministic } from '../../functions/registry.ts';
import { type Expression, referenceTo } from '../../proto/expression.ts';
import type { AggregateCall } from '../../proto/operators.ts';
import type { AggregateNode } from '../../proto/plan.ts';
import { passThrough } from '../expressions.ts';
import type { IdSource } from '../logical.ts';
import type { Mover } from './mover.ts';
import { ANYWHERE, keepsTogether, type Placed, projected } from './spread.ts';

/** Each with the aggregate that combines its partial results. */
const COMBINERS = new Map(
  Object.entries({
    ...{ count: 'sum', sum: 'sum', min: 'min', max: 'max', any_value: 'any_value' },
    ...{ bitmap_union: 'bitmap_union', hll_union: 'hll_union' },
  }),
);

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
  const canSplit = aggregates.every(({ name }) => COMBINERS.has(name));
  const isRepeatable = keys.every(isDeterministic);
  if (!canSplit) return over(mover.shuffle(input, isRepeatable ? keys : []));
  if (groups.length > 0 && isRepeatable && node.estimatedRows > MOST_GROUPS_SHARE * input.node.estimatedRows)
    return over(mover.shuffle(input, keys));

  const partials = aggregates.map((call): AggregateCall => {
    // Only the total has to fit.
    const type = call.name === 'sum' && call.column.type.kind === 'bigint' ? LARGEINT : call.column.type;
    return { ...call, column: ids.column(call.column.name, type) };
  });
  const combined = aggregates.map(
    ({ column, name }, index): AggregateCall => ({
      column,
      name: COMBINERS.get(name) ?? name,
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
