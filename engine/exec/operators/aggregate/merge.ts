import { Scratch } from '../../../wasm/arena.ts';
import { type I32, type I64, i32 } from '../../../wasm/expr.ts';
import { load } from '../../../wasm/memory.ts';
import { allNotDistinct } from '../../expression/compare.ts';
import type { Compiler } from '../../pipeline/compiler.ts';
import type { Kernel } from '../../program/program.ts';
import { SharedWord, TaskCounter } from '../../program/shared.ts';
import { PARALLEL_ROWS } from '../../workers/protocol.ts';
import {
  ABSORBED,
  bitsFor,
  ENTRY_BYTES,
  type Groups,
  MIN_TABLE_BITS,
  probeEntries,
  type TableRef,
} from './group-table.ts';

/** A partition's table then fits in a core's own cache. */
const GROUPS_PER_PARTITION = 8192;

/** A partition is the hashes with given top bits. They lie together in every table, but for some pushed past the end. */
function forEachInPartition(
  { f }: Kernel,
  table: I32,
  bits: I32,
  partitionBits: I32,
  partition: I32,
  visit: (entry: I64) => void,
): void {
  const size = f.let(i32(1).shl(bits));
  const ownSize = f.let(size.shrU(partitionBits));
  f.forRange(0, size, (step, done) => {
    const entry = f.let(load.i64(table.add(partition.mul(ownSize).add(step).and(size.sub(1)).shl(3))));
    done.jumpIf(step.geU(ownSize).and(entry.isZero()));
    const isOurs = entry.shrU(32).shl(partitionBits.toU64()).high32().eq(partition);
    f.if(isOurs.and(entry.ne(0)), () => visit(entry));
  });
}

/**
 * Adds the phase that makes the workers' groups distinct, a partition at a time. No row moves: of two equal groups,
 * one absorbs the other. Returns the function by which a worker makes its table known.
 */
export function addMergePhase(compiler: Compiler, { store, keys, accumulators }: Groups): (table: TableRef) => void {
  const { program } = compiler;
  const published = Array.from({ length: program.workerCount }, () => ({
    address: new SharedWord(program),
    bits: new SharedWord(program),
  }));
  const tables = (): TableRef[] =>
    published
      .map(({ address, bits }) => ({ address: address.value, bits: bits.value }))
      .filter(({ address }) => address !== 0);

  const countEntries = program.kernel('countPartition', (kernel, source, bits, partitionBits, partition) => {
    const count = kernel.f.let(i32(0));
    forEachInPartition(kernel, source, bits, partitionBits, partition, () => count.increment());
    return count;
  });
  const merge = program.kernel(
    'mergePartition',
    (kernel, source, bits, partitionBits, partition, target, targetBits) => {
      const { f } = kernel;
      forEachInPartition(kernel, source, bits, partitionBits, partition, (incoming) =>
        probeEntries(f, target, targetBits, incoming.high32().shl(partitionBits), (entry, address, done) => {
          f.if(entry.isZero(), () => {
            f.store(address, incoming);
            done.jump();
          });
          f.if(entry.high32().eq(incoming.high32()), () => {
            const [group, other] = [entry, incoming].map((each) => f.let(each.low32()));
            const [key, otherKey] = [group, other].map((row) => keys.map((field) => field.load(f, row)));
            f.if(allNotDistinct(f, key, otherKey), () => {
              for (const accumulator of accumulators) accumulator.combine(kernel, group, other);
              f.store8(other, 1, ABSORBED);
              done.jump();
            });
          });
        }),
      );
    },
  );

  const tasks = new TaskCounter(program);
  compiler.addPhase({
    isParallel: () => tables().length > 1 && store.rowCount >= 2 * PARALLEL_ROWS,
    *run() {
      const sources = tables();
      if (sources.length < 2) return;
      const scratch = new Scratch(program.arena);
      const partitionBits = Math.min(
        MIN_TABLE_BITS,
        Math.max(0, Math.ceil(Math.log2(store.rowCount / GROUPS_PER_PARTITION))),
      );
      for (const partition of tasks.claim(2 ** partitionBits)) {
        const count = sources.reduce(
          (sum, { address, bits }) => sum + countEntries(address, bits, partitionBits, partition),
          0,
        );
        const targetBits = bitsFor(count);
        const target = scratch.reserve(ENTRY_BYTES * 2 ** targetBits);
        program.arena.zero(target, ENTRY_BYTES * 2 ** targetBits);
        for (const { address, bits } of sources) merge(address, bits, partitionBits, partition, target, targetBits);
        yield;
      }
    },
  });

  return ({ address, bits }) => {
    published[program.worker].address.value = address;
    published[program.worker].bits.value = bits;
  };
}
