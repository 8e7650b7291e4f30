import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { holdPort } from '../support/ports.ts';
import { makeTemporaryFolder, NERITE, Program, removeFolder, runNerite } from '../support/process.ts';

async function startDemo(args: string[], env = {}) {
  const program = new Program(
    process.execPath,
    [NERITE, 'demo', '--rows=5000', '--threads=1', '--query-port=0', ...args],
    { env },
  );
  onTestFinished(() => void program.stop('SIGKILL'));
  const [, url] = await program.waitForOutput(/ (http:\S+)\nPress Ctrl-C/);
  return { program, url };
}

function temporaryFolder() {
  const folder = makeTemporaryFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}

test('the demo moves off a taken port, keeps serving, and leaves nothing behind', async () => {
  // If this fails, something else has taken the port, which serves as well.
  const held = await holdPort(8030).catch(() => undefined);
  onTestFinished(() => void held?.release());
  const temporary = temporaryFolder();
  const { program, url } = await startDemo([], { TMPDIR: temporary });
  expect(program.stdout).toMatch(/Port 8030 is taken.*demo.orders: loaded 5,000 rows.*\| electronics .*5 rows in \d/s);
  expect(program.stdout).toContain(`sql --database demo --url ${url}`);

  const count = await runNerite(['sql', '--url', url, '--format=csv', '-e', 'SELECT count(*) AS n FROM demo.orders']);
  expect(count.stdout).toBe('n\n5000\n');
  expect(readdirSync(temporary)).toHaveLength(1);
  expect(await program.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' });
  expect(readdirSync(temporary)).toEqual([]);
});

test('a second demo in the same folder loads nothing twice', async () => {
  const args = ['--http-port=0', `--data-dir=${temporaryFolder()}`];
  const first = await (await startDemo(args)).program.stop();
  const second = await (await startDemo(args)).program.stop();
  expect(second.stdout).toMatch(/demo.orders: unchanged.*demo.orders: already has 5,000 rows/s);
  expect(second.stdout.match(/^\|.*/gm)).toEqual(first.stdout.match(/^\|.*/gm));
});
