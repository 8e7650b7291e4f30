import { expect, test } from 'vitest';
import { GraphCache } from './cache.ts';

const MB = 1 << 20;

function rig() {
  const cache = new GraphCache(GraphCache.allocate(10 * MB));
  const loads: number[] = [];
  const use = (key: number, megabytes: number, inside = () => {}) => {
    const bytesAt = (address: number) => cache.arena.slice(address, megabytes * MB);
    const load = (address: number) => {
      loads.push(key);
      bytesAt(address).fill(key);
    };
    return cache.using([key, 0, 0], megabytes * MB, load, (address) => {
      inside();
      return bytesAt(address).equals(Buffer.alloc(megabytes * MB, key));
    });
  };
  return { cache, loads, use };
}

test('the least recently used graph makes room', () => {
  const { cache, loads, use } = rig();
  expect([1, 2, 1, 3, 1, 2].map((key) => use(key, 4))).toEqual(Array(6).fill(true));
  expect([loads, cache.usedBytes]).toEqual([[1, 2, 3, 2], 8 * MB]);
});

test('a graph that is in use stays, and one that cannot fit pushes out none', () => {
  const { loads, use } = rig();
  expect(use(1, 6, () => expect(use(2, 6)).toBeUndefined())).toBe(true);
  expect([use(3, 11), use(1, 6), loads]).toEqual([undefined, true, [1]]);
});

test('a graph that fails to load is not kept', () => {
  const { cache, use } = rig();
  const fail = () => {
    throw new Error('damaged');
  };
  expect(() => cache.using([1, 0, 0], MB, fail, () => {})).toThrow('damaged');
  expect([cache.usedBytes, use(1, 1)]).toEqual([0, true]);
});
