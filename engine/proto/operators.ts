// The parts of an operator that logical and physical plans share.
import type { Expression, PlanColumn } from './expression.ts';

export interface Projection {
  readonly column: PlanColumn;
  readonly expression: Expression;
}

export interface SortKey {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/**
 * An aggregate that the executor runs. Rows with a NULL first argument are skipped (for min_by and max_by, a NULL
 * second), and over no rows all but count give NULL. The others, such as avg and stddev, are built from these.
 *
 *   count            no argument, or one; BIGINT
 *   sum              of integers (BIGINT or LARGEINT), decimals (DECIMAL(38, s)) or doubles, by the column's type;
 *                    an integer sum whose column is LARGEINT cannot overflow in practice
 *   min, max, any_value
 *   min_by, max_by   (value, key)
 *   var_pop          of a DOUBLE
 *   any other name   its rows are collected, and passed to the definition in functions/
 */
export interface AggregateCall {
  readonly column: PlanColumn;
  readonly name: string;
  readonly args: readonly Expression[];
  /** Only rows for which this is true count. */
  readonly filter?: Expression;
  /** The order in which a collecting aggregate sees its rows. */
  readonly orderBy?: readonly SortKey[];
}

/**
 * An end of a window frame. A ROWS offset counts from the current row, negative for PRECEDING. A RANGE offset is
 * given as the sort key's value at that end (`key - 5`), in the type of the window's one sort key.
 */
export type FrameBound =
  | { readonly kind: 'unbounded' }
  | { readonly kind: 'rows'; readonly offset: number }
  | { readonly kind: 'peers' }
  | { readonly kind: 'range'; readonly value: Expression };

export interface WindowFrame {
  readonly start: FrameBound;
  readonly end: FrameBound;
}

/**
 * `name` is an aggregate as in AggregateCall, or one of:
 *
 *   row_number, rank, dense_rank   BIGINT
 *   percent_rank, cume_dist        DOUBLE
 *   ntile(n)                       BIGINT; n is a positive BIGINT literal
 *   lag, lead(value, n, default)   n is a BIGINT literal, at least 0; default has the value's type
 *   first_value, last_value(value), nth_value(value, n)   over the frame; n is a positive BIGINT literal
 */
export interface WindowCall {
  readonly column: PlanColumn;
  readonly name: string;
  readonly args: readonly Expression[];
  readonly frame: WindowFrame;
}

/**
 * Semi and anti joins give one side's columns. Beyond SQL's own:
 *
 *   nullAwareLeftAnti   NOT IN: one key and no other condition
 *   mark                each left row once, with a BOOLEAN that says whether it matched
 *   single              a left join that fails when a row matches twice, for scalar subqueries
 */
export type JoinType =
  | 'inner'
  | 'left'
  | 'right'
  | 'full'
  | 'leftSemi'
  | 'leftAnti'
  | 'rightSemi'
  | 'rightAnti'
  | 'nullAwareLeftAnti'
  | 'mark'
  | 'single';

export interface JoinMark {
  readonly column: PlanColumn;
  /** For IN and ANY: the mark is the three-valued OR of this over the matching rows. Without it, as EXISTS. */
  readonly test?: Expression;
}

export type JoinHint = 'broadcast' | 'shuffle';

/** Each input row once for each element of its array. With `isOuter`, a row that has none comes once, with NULL. */
export interface Explosion {
  readonly array: Expression;
  readonly column: PlanColumn;
  /** Counts from 0. */
  readonly position?: PlanColumn;
  readonly isOuter: boolean;
}
