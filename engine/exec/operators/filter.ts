import { type Expression, referencedColumns } from '../../proto/expression.ts';
import type { FilterNode } from '../../proto/plan.ts';
import type { Selection } from '../../vector/vector.ts';
import { isTrue } from '../expression/value.ts';
import type { Compiler, Wanted } from '../pipeline/compiler.ts';
import { mapBatches, type Stream, scopeAt } from '../pipeline/stream.ts';
import type { Program } from '../program/program.ts';
import { selectWhere, WordArray } from '../program/slot.ts';

export type Refine = (batch: Selection) => Selection;

/** Narrows a selection to the rows that pass, into `target`, where the selection may already be. */
export function compilePredicate(
  program: Program,
  stream: Pick<Stream, 'columns'>,
  predicate: Expression,
  target: WordArray,
): Refine {
  const filter = program.kernel('filter', (kernel, rows, count) =>
    selectWhere(kernel, rows, count, target, (row) => isTrue(scopeAt(kernel, stream, row).emit(predicate))),
  );
  return ({ rows, count }) => ({ rows: target.address, count: filter(rows, count) });
}

export function compileFilter({ program, compile }: Compiler, { input, filters }: FilterNode, wanted: Wanted): Stream {
  const stream = compile(input, referencedColumns(filters, new Set(wanted)));
  const target = new WordArray(program);
  const steps = filters.map((predicate) => compilePredicate(program, stream, predicate, target));
  return mapBatches(stream, (batch) => steps.reduce((selection, refine) => refine(selection), batch));
}
