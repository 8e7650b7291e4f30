import { referencedColumns } from '../../proto/expression.ts';
import type { RepeatNode } from '../../proto/plan.ts';
import { Variable } from '../expression/value.ts';
import type { Compiler, Wanted } from '../pipeline/compiler.ts';
import { type Stream, scopeAt, withStep } from '../pipeline/stream.ts';
import { forEachSelected, Slot } from '../program/slot.ts';

export function compileRepeat({ program, compile }: Compiler, node: RepeatNode, wanted: Wanted): Stream {
  const input = compile(node.input, referencedColumns(node.variants.flat(), new Set(wanted)));
  const columns = new Map(input.columns);

  const fill = program.kernel('repeat', (kernel, rows, count, variant) =>
    forEachSelected(kernel, rows, count, (row) => {
      const { f } = kernel;
      const scope = scopeAt(kernel, input, row);
      const results = node.columns.map(({ type }) => new Variable(f, type));
      for (const [number, expressions] of node.variants.entries()) {
        f.if(variant.eq(number), () => {
          const branch = scope.branch();
          for (const [index, result] of results.entries()) result.set(branch.emit(expressions[index]));
        });
      }
      for (const [index, { id }] of node.columns.entries())
        columns.set(id, Slot.holding(kernel, row, results[index].get()));
    }),
  );

  const stream = withStep(input, function* (batches) {
    for (const batch of batches) {
      for (const variant of node.variants.keys()) {
        fill(batch.rows, batch.count, variant);
        yield batch;
      }
    }
  });
  return { ...stream, columns, maxRows: input.maxRows * BigInt(node.variants.length) };
}
