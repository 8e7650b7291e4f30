import { physicalTypeOf } from '../../core/types.ts';
import type { WireColumn } from '../../proto/batch.ts';
import type { ColumnId } from '../../proto/expression.ts';
import { TextPacker } from '../../vector/text-packer.ts';
import { WIDTH } from '../../vector/vector.ts';
import type { Arena } from '../../wasm/arena.ts';
import { type Compiler, isWorthSharing } from '../pipeline/compiler.ts';
import { type Stream, slotOf } from '../pipeline/stream.ts';
import { forEachSelected, Slot } from '../program/slot.ts';

/** Ends a stream by packing its batches for the wire. */
export function sendResult(compiler: Compiler, stream: Stream, output: readonly ColumnId[]): void {
  const { program } = compiler;
  const sources = output.map((id) => slotOf(stream, id));
  const targets = sources.map(({ shape }) => new Slot(program, shape, physicalTypeOf(shape.type)));
  const gather = program.kernel('gatherResult', (kernel, rows, count) =>
    forEachSelected(kernel, rows, count, (row, position) => {
      for (const [index, target] of targets.entries()) target.store(kernel, position, sources[index].load(kernel, row));
    }),
  );
  const packer = new TextPacker(program.arena);

  for (const { sourceRows, open } of stream.pipelines) {
    compiler.addPhase({
      isParallel: () => isWorthSharing(stream, sourceRows()),
      *run() {
        for (const { rows, count } of open()) {
          gather(rows, count);
          const pack = (slot: Slot): WireColumn => packColumn(program.arena, packer, slot, count);
          yield count === 0 ? undefined : { rowCount: count, columns: targets.map(pack) };
        }
      },
    });
  }
}

function packColumn(arena: Arena, packer: TextPacker, { storage, vector }: Slot, count: number): WireColumn {
  const copy = (address: number, bytes: number): Uint8Array => new Uint8Array(arena.slice(address, bytes));
  const nulls =
    vector.nulls !== 0 && arena.slice(vector.nulls, count).includes(1) ? copy(vector.nulls, count) : undefined;
  if (storage !== 'text') return { values: copy(vector.values, count * WIDTH[storage]), nulls };
  const { ends, bytes, byteCount } = packer.pack(vector, count);
  return { values: copy(ends, count * 4), nulls, text: copy(bytes, byteCount) };
}
