// Drivers in other languages, unmodified. They are installed once, into the cache.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cachedFolder } from '../bench/cache.ts';
import { outputOf, PROJECT_ROOT, type SpawnedServer, spawnServer } from '../support/process.ts';

const DRIVERS = join(PROJECT_ROOT, 'test/clients/drivers');
const REQUIREMENTS = join(DRIVERS, 'requirements.txt');
const CONNECTOR_VERSION = '9.7.0';

let server: SpawnedServer;
let packages: string;
let jars: string;
beforeAll(async () => {
  const digest = createHash('sha256').update(readFileSync(REQUIREMENTS)).digest('hex').slice(0, 12);
  const artifact = `-Dartifact=com.mysql:mysql-connector-j:${CONNECTOR_VERSION}`;
  [packages, jars] = await Promise.all([
    cachedFolder(`python-${digest}`, async (folder) => {
      await outputOf('python3', ['-m', 'pip', 'install', '-q', '--target', folder, '-r', REQUIREMENTS]);
    }),
    cachedFolder(`connector-j-${CONNECTOR_VERSION}`, async (folder) => {
      await outputOf('mvn', ['-q', '-B', 'dependency:copy', artifact, `-DoutputDirectory=${folder}`], { cwd: folder });
    }),
  ]);
  server = await spawnServer();
}, 600_000);
afterAll(() => server?.stop());

test.each(['mysql+pymysql', 'doris'])("SQLAlchemy with %s, and pydoris's loader", async (driver) => {
  const args = [join(DRIVERS, 'through_sqlalchemy.py'), driver, String(server.queryPort), String(server.httpPort)];
  const seen = await outputOf('python3', args, { env: { PYTHONPATH: packages, no_proxy: '127.0.0.1' } });
  expect(JSON.parse(seen)).toEqual({
    tables: ['t'],
    columns: ['k', 's', 'n', 'd'],
    rows: [
      [1, "it's é", '1.50', '2026-02-01'],
      [2, 'b', null, null],
    ],
  });
});

test.each([
  'useServerPrepStmts=false',
  'useServerPrepStmts=true',
  'useInformationSchema=false',
  'rewriteBatchedStatements=true',
])('Connector/J with %s', async (option) => {
  const args = [`jdbc:mysql://127.0.0.1:${server.queryPort}/?${option}`, option.replace('=', '_')];
  const seen = await outputOf('java', ['-cp', join(jars, '*'), join(DRIVERS, 'ThroughJdbc.java'), ...args]);
  expect(seen.split('\n')).toEqual([
    't|',
    'k|BIGINT|s|VARCHAR|n|DECIMAL|d|DATETIME|',
    "3|it's 3|1.25|2026-02-01T03:04:05.678|",
    '',
  ]);
});
