import type { ColumnId } from '../../proto/expression.ts';
import { type Compiler, isWorthSharing } from '../pipeline/compiler.ts';
import { type Stream, slotOf } from '../pipeline/stream.ts';
import { compileGather, packerOf, wideSlot } from './packing.ts';

/** Ends a stream by packing its batches for the wire. */
export function sendResult(compiler: Compiler, stream: Stream, output: readonly ColumnId[]): void {
  const { program } = compiler;
  const sources = output.map((id) => slotOf(stream, id));
  const targets = sources.map(({ shape }) => wideSlot(program, shape));
  const gather = compileGather(program, sources, targets);
  const pack = packerOf(program, targets);

  for (const { sourceRows, open } of stream.pipelines) {
    compiler.addPhase({
      isParallel: () => isWorthSharing(stream, sourceRows()),
      *run() {
        for (const batch of open()) {
          gather(batch);
          yield batch.count === 0 ? undefined : pack(batch.count);
        }
      },
    });
  }
}
