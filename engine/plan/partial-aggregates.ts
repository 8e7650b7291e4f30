// Aggregates whose results for parts of a group can be combined into the result for all of it.
import { type DataType, LARGEINT } from '../core/types.ts';
import type { AggregateCall } from '../proto/operators.ts';

/** Each with the aggregate that combines its partial results. */
const COMBINERS = new Map(
  Object.entries({
    ...{ count: 'sum', sum: 'sum', min: 'min', max: 'max', any_value: 'any_value' },
    ...{ bitmap_union: 'bitmap_union', hll_union: 'hll_union' },
  }),
);

export const combinerOf = ({ name }: AggregateCall): string | undefined => COMBINERS.get(name);

/** Only the total has to fit. */
export const partialTypeOf = ({ name, column }: AggregateCall): DataType =>
  name === 'sum' && column.type.kind === 'bigint' ? LARGEINT : column.type;
