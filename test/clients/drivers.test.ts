// Drivers in other languages, unmodified. They are installed once, into the cache.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { installJars, installPython } from '../support/installed.ts';
import { outputOf, PROJECT_ROOT, type SpawnedServer, spawnServer } from '../support/process.ts';

const DRIVERS = join(PROJECT_ROOT, 'test/clients/drivers');

let server: SpawnedServer;
let packages: string;
let jars: string;
beforeAll(async () => {
  [packages, jars] = await Promise.all([
    installPython('test/clients/drivers/requirements.txt'),
    installJars('test/clients/drivers/pom.xml'),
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
  const seen = await outputOf('java', ['-cp', jars, join(DRIVERS, 'ThroughJdbc.java'), ...args]);
  expect(seen.split('\n')).toEqual([
    't|',
    'k|BIGINT|s|VARCHAR|n|DECIMAL|d|DATETIME|',
    "3|it's 3|1.25|2026-02-01T03:04:05.678|",
    '',
  ]);
});

test.each(['arrow', 'csv'])('doris-vector-search, loading %s', async (format) => {
  const args = [join(DRIVERS, 'through_vector_search.py'), format, String(server.queryPort), String(server.httpPort)];
  const seen = await outputOf('python3', args, { env: { PYTHONPATH: packages, no_proxy: '127.0.0.1' } });
  expect(JSON.parse(seen)).toEqual({
    columns: ['id', 'name', 'embedding'],
    nearest: [{ id: 7, name: 'item 7', embedding: [7, 0.5, 1], distance: 0.25 }, expect.objectContaining({ id: 8 })],
    filtered: [20, 21],
    added: [1000],
    rebuilt: [1000],
  });
});
