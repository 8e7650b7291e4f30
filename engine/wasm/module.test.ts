import { expect, test } from 'vitest';
import { ARENA_START, Arena, Scratch } from './arena.ts';
import { dumpModule } from './dump.ts';
import { i32, i64 } from './expr.ts';
import { defineKernels } from './kernels.ts';
import { load } from './memory.ts';
import { ModuleBuilder } from './module.ts';
import { i32x4 } from './simd.ts';

const kernels = defineKernels(
  (module) => {
    const sum = module.define('sum', ['i32', 'i32'], 'i64', (f, address, count) => {
      const total = f.let(i64(0));
      f.forRange(0, count, (index) => total.increment(load.i32AsI64(address.add(index.shl(2)))));
      return total;
    });
    const double = module.import('double', ['i32'], 'i32');
    return {
      sum,
      negativeLanes: module.define('negativeLanes', ['i32'], 'i32', (_, address) => i32x4.bitmask(load.v128(address))),
      doubledSum: module.define('doubledSum', ['i32', 'i32'], 'i32', (_, address, count) =>
        double(sum(address, count).low32()),
      ),
      extremes: module.define('extremes', [], 'i64', () => i64(-(2n ** 63n)).xor(2n ** 63n - 1n)),
    };
  },
  () => ({ double: (value) => value * 2 }),
);

test('built functions loop, use SIMD, call one another and call JS', () => {
  const arena = Arena.create(1 << 20);
  const address = arena.allocate(16);
  new Int32Array(arena.memory.buffer, address, 4).set([5, -7, 100, -1]);
  const { sum, negativeLanes, doubledSum, extremes } = kernels(arena);
  expect([sum(address, 4), sum(address, 0), negativeLanes(address), doubledSum(address, 3), extremes()]).toEqual([
    97n,
    0n,
    0b1010,
    196,
    -1n,
  ]);
});

test('addresses above 2 GiB work from JS and from generated code', () => {
  const arena = Arena.create(2 ** 32);
  arena.allocate(3 * 2 ** 30);
  const address = arena.allocateZeroed(64);
  arena.writeText('é'.repeat(2), address, 4);
  expect(kernels(arena).sum(address, 16)).toBe(BigInt(Buffer.from('éé').readInt32LE()));
});

test('a mistyped operand is refused while building', () => {
  expect(() => i32(1).add(i64(1))).toThrow('Expected i32, but i64.const gives i64');
});

test('the dump shows nesting and operands', () => {
  const module = new ModuleBuilder();
  module.define('clear', ['i32'], undefined, (f, address) => f.if(address, () => f.store8(address, 0, 4)));
  expect(dumpModule(module)).toBe('func clear(i32)\n  (if $0)\n    (i32.store8 0 4 $0 (i32.const 0))\n  (end)');
});

test('an arena refuses what does not fit, and is whole again after a reset', () => {
  const arena = Arena.create(4 << 20);
  const scratch = new Scratch(arena);
  expect(scratch.reserve(3 << 20)).toBe(scratch.reserve(100));
  expect(() => arena.allocate(1 << 20)).toThrow('The memory limit of 4 MB was reached.');
  arena.reset();
  expect(arena.allocate(1 << 20)).toBe(ARENA_START);
  expect(arena.peakBytes).toBeGreaterThan(3 << 20);
});
