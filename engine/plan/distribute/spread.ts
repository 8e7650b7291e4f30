// How a node's rows lie across a query's BEs.
import type { ColumnId, Expression } from '../../proto/expression.ts';
import type { Projection } from '../../proto/operators.ts';
import type { PlanNode, Routing } from '../../proto/plan.ts';

export type Buckets = NonNullable<(Routing & { kind: 'hash' })['buckets']>;

/** A table's buckets as one scan reads them. */
export interface TableBuckets extends Buckets {
  /** The same for a table and itself, and for the tables of a colocation group. */
  readonly family: string;
  /** Why it cannot be joined in place with the rest of its group. */
  readonly obstacle?: string;
}

export interface HashSpread {
  readonly kind: 'hash';
  /** For each value that was hashed, the columns that hold it. */
  readonly columns: readonly (readonly ColumnId[])[];
  /** Absent for the hash of an ordinary shuffle. */
  readonly buckets?: TableBuckets;
}

/** `first` has all its rows on the first BE. */
export type Spread = HashSpread | { readonly kind: 'first' | 'any' };

export const ON_FIRST: Spread = { kind: 'first' };
export const ANYWHERE: Spread = { kind: 'any' };

export interface Placed {
  readonly node: PlanNode;
  readonly spread: Spread;
}

export const columnIdOf = (expression: Expression): ColumnId | undefined =>
  expression.kind === 'column' ? expression.id : undefined;

/** For each hashed value, the position of a key that holds it. Undefined unless rows with equal keys are together. */
export function positionsIn(spread: Spread, keys: readonly Expression[]): number[] | undefined {
  if (spread.kind !== 'hash') return undefined;
  const positions = spread.columns.map((ids) => keys.findIndex((key) => ids.some((id) => id === columnIdOf(key))));
  return positions.includes(-1) ? undefined : positions;
}

export const keepsTogether = (spread: Spread, keys: readonly Expression[]): boolean =>
  spread.kind === 'first' || positionsIn(spread, keys) !== undefined;

export function renamed(spread: Spread, namesOf: (id: ColumnId) => readonly ColumnId[]): Spread {
  return spread.kind === 'hash' ? { ...spread, columns: spread.columns.map((ids) => ids.flatMap(namesOf)) } : spread;
}

export const projected = (spread: Spread, projections: readonly Projection[]): Spread =>
  renamed(spread, (id) =>
    projections.flatMap(({ column, expression }) => (columnIdOf(expression) === id ? [column.id] : [])),
  );
