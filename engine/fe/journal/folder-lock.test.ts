import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { makeTemporaryFolder, removeFolder } from '../../../test/support/process.ts';
import { lockFolder } from './folder-lock.ts';

const root = makeTemporaryFolder();
afterAll(() => removeFolder(root));

test.each(['short', 'long'.repeat(50)])('a folder has one holder at a time (%#)', async (name) => {
  const folder = join(root, name);
  const lock = await lockFolder(folder);
  await expect(lockFolder(folder)).rejects.toThrow('in use by another server');
  await lock.release();
  await (await lockFolder(folder)).release();
  expect(readdirSync(join(folder, 'lock'))).toEqual([]);
});

test('of servers that start together, no two get the folder', async () => {
  for (let round = 0; round < 10; round++) {
    const tries = await Promise.allSettled([1, 2, 3].map(() => lockFolder(join(root, 'raced'))));
    const held = tries.filter((attempt) => attempt.status === 'fulfilled');
    expect(held.length).toBeLessThanOrEqual(1);
    await held[0]?.value.release();
  }
});
