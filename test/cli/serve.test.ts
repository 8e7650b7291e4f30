import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { freePorts, holdPort } from '../support/ports.ts';
import { makeTemporaryFolder, removeFolder, runNerite, spawnServer } from '../support/process.ts';

const folder = makeTemporaryFolder();
afterAll(() => removeFolder(folder));

test('serve takes its password from a file, and stops cleanly with a client still connected', async () => {
  const passwordFile = join(folder, 'password');
  writeFileSync(passwordFile, 'sécret\n');
  const server = await spawnServer({ threads: 1, env: { NERITE_ROOT_PASSWORD_FILE: passwordFile } });
  onTestFinished(() => void server.stop('SIGKILL'));
  const select = ['sql', '--url', server.url, '-e', 'SELECT 1 AS one', '--format=csv'];

  expect(await runNerite(select)).toMatchObject({ code: 1, stderr: expect.stringContaining('NERITE_ROOT_PASSWORD') });
  expect(await runNerite(select, { env: { NERITE_ROOT_PASSWORD: 'sécret' } })).toMatchObject({ stdout: 'one\n1\n' });
  expect((await fetch(`${server.url}/api/health`, { keepalive: true })).status).toBe(200);
  expect(await server.stop('SIGINT')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Nerite is ready: .*\n$/),
  });
});

test('a busy port is named, with the flag that moves it', async () => {
  const { port, release } = await holdPort();
  onTestFinished(() => void release());
  const env = { NERITE_DATA_DIR: join(folder, 'busy'), NERITE_QUERY_PORT: '0', NERITE_HTTP_PORT: `${port}` };
  const { code, stderr } = await runNerite(['serve', '--threads=1'], { env });
  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`${port} is .*in use.*--http-port`));
});

test('listening beyond loopback needs a password, and nothing starts without one', async () => {
  const dataDir = join(folder, 'exposed');
  const result = await runNerite([
    'serve',
    '--host=0.0.0.0',
    '--query-port=0',
    '--http-port=0',
    `--data-dir=${dataDir}`,
  ]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('Set NERITE_ROOT_PASSWORD') });
  expect(existsSync(dataDir)).toBe(false);
});

test.each([
  [['serve', '--http-port=80x'], {}, 'whole number from 0 to 65535'],
  [['apply', '-f', 'none.yaml'], { NERITE_DRY_RUN: 'maybe' }, 'NERITE_DRY_RUN is "maybe"'],
  [['sql', '--url=localhost:8030'], {}, 'such as http://'],
])('%j with %j is refused', async (args, env, message) => {
  expect(await runNerite(args, { env })).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test('a server that is not there is named', async () => {
  const url = `http://127.0.0.1:${await freePorts(1)}`;
  const { code, stderr } = await runNerite(['sql', '-e', 'SELECT 1', '--url', url]);
  expect(code).toBe(1);
  expect(stderr).toContain(`Cannot reach Nerite at ${url} (ECONNREFUSED). Start it with \`nerite serve\``);
});
