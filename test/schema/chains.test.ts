// NERITE_SEEDS=50 makes the longer run.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';
import { KINDS, walkChain } from './chain.ts';

const SEEDS = Number(process.env.NERITE_SEEDS ?? 1);

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
});
afterAll(() => node.close());

const kinds = Object.keys(KINDS) as (keyof typeof KINDS)[];

test.each(Array.from({ length: SEEDS * kinds.length }, (_, seed) => [kinds[seed % kinds.length], seed] as const))(
  'a %s table follows a chain of manifests, with seed %i',
  async (kind, seed) => {
    expect([...(await walkChain(node, kind, seed, 16))]).toEqual(expect.arrayContaining(['light', 'heavy']));
  },
);
