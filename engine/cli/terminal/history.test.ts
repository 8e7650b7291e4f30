import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makeTemporaryFolder, removeFolder } from '../../../test/support/process.ts';
import { addToHistory, readHistory } from './history.ts';

test('statements are kept on one line each, but not those with a password', async () => {
  const folder = makeTemporaryFolder();
  onTestFinished(() => removeFolder(folder));
  vi.stubEnv('NERITE_HISTORY', join(folder, 'history'));
  for (const statement of ['SELECT 1', "CREATE USER a IDENTIFIED BY 'b'", "SELECT 'a\nb' -- why\nFROM t"])
    await addToHistory(statement);
  expect(await readHistory()).toEqual(["SELECT 'a\\nb' FROM t;", 'SELECT 1;']);
});
