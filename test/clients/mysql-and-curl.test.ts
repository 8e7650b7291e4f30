// The main job, through the clients that people already have.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { NERITE, outputOf, PROJECT_ROOT, run, type SpawnedServer, spawnServer } from '../support/process.ts';

const PASSWORD = 'correct horse';
const ORDERS = `ordered_on,order_id,customer_id,category,status,total
2024-12-31,1,10,books,new,12.50
2025-01-01,2,10,"toys, ""used""",shipped,0.25
2025-06-01,3,20,books,\\N,100.00
`;

let server: SpawnedServer;

function mysql(args: string[], { password = PASSWORD, input = '' } = {}) {
  const connection = ['--no-defaults', '--protocol=tcp', '-h127.0.0.1', `-P${server.queryPort}`, '-uroot'];
  return run('mysql', [...connection, '--default-character-set=utf8mb4', ...args], {
    env: { MYSQL_PWD: password },
    input,
  });
}

const curl = (path: string, args: string[] = [], input = '') =>
  outputOf('curl', ['-q', '-sS', '--noproxy', '*', ...args, `${server.url}${path}`], { input });

function streamLoad(csv: string, label: string, password = PASSWORD) {
  const headers = [`label:${label}`, 'format:csv_with_names', 'column_separator:,', 'enclose:"', 'Expect:100-continue'];
  const args = [
    '--location-trusted',
    '-u',
    `root:${password}`,
    '-T',
    '-',
    ...headers.flatMap((header) => ['-H', header]),
  ];
  return curl('/api/demo/orders/_stream_load', args, csv);
}

beforeAll(async () => {
  for (const client of ['mysql', 'curl']) {
    await run(client, ['--version']).catch(() => {
      throw new Error(`These tests need ${client} on the PATH. On Debian: apt-get install mariadb-client curl`);
    });
  }
  server = await spawnServer({ rootPassword: PASSWORD });
  const env = { NERITE_URL: server.url, NERITE_ROOT_PASSWORD: PASSWORD };
  await outputOf(process.execPath, [NERITE, 'apply', '-f', join(PROJECT_ROOT, 'examples')], { env });
});

afterAll(() => server?.stop());

test('curl loads a file once, and only with the password', async () => {
  expect(await streamLoad(ORDERS, 'first', 'wrong')).not.toContain('Success');
  expect(JSON.parse(await streamLoad(ORDERS, 'first'))).toMatchObject({ Status: 'Success', NumberLoadedRows: 3 });
  expect(JSON.parse(await streamLoad(ORDERS, 'first'))).toMatchObject({ Status: 'Label Already Exists' });
});

test('a bad row fails the whole load, by its line, column and value', async () => {
  const reply = JSON.parse(await streamLoad(ORDERS.replace('100.00', 'lots'), 'second'));
  expect(reply).toMatchObject({ Status: 'Fail', Message: expect.stringMatching(/line 4.*total.*lots/i) });
});

test('mysql writes, and joins what it wrote to what curl loaded', async () => {
  const input = `use demo
    INSERT INTO customers VALUES (10, 'Zoë', 'Kenya'), (20, '太郎', NULL);
    SELECT name, max(category) AS category, count(status) AS known, sum(total) AS spent
    FROM orders JOIN customers USING (customer_id) GROUP BY name ORDER BY spent;`;
  expect(await mysql([], { input })).toMatchObject({
    code: 0,
    stdout: 'name\tcategory\tknown\tspent\nZoë\ttoys, "used"\t2\t12.75\n太郎\tbooks\t0\t100.00\n',
  });
});

test('mysql lists and describes the applied tables, and reports its status', async () => {
  const { code, stdout } = await mysql(['demo', '-e', 'SHOW TABLES; DESC orders;\\s']);
  expect(code).toBe(0);
  expect(stdout).toMatch(/customers\norders\n.*total\tdecimal\(12,2\).*Current database:\s+demo/s);
});

test("mysql is told MySQL's own error numbers", async () => {
  expect((await mysql(['-e', 'SELECT 1'], { password: 'wrong' })).stderr).toContain('ERROR 1045 (28000)');
  expect((await mysql(['-e', 'SELECT * FROM demo.absent'])).stderr).toContain('ERROR 1146 (42S02)');
});

test('curl reads health and metrics without a password', async () => {
  expect(JSON.parse(await curl('/api/health'))).toMatchObject({ code: 0, data: { online_backend_num: 1 } });
  expect(await curl('/metrics')).toMatch(/^\w+_query_total\S* [1-9]/m);
});
