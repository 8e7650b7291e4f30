// apply, load and sql, as processes, against one server.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  makeTemporaryFolder,
  type RunOptions,
  removeFolder,
  runNerite,
  type SpawnedServer,
  spawnServer,
} from '../support/process.ts';

const folder = makeTemporaryFolder();
let server: SpawnedServer;

const nerite = (args: string[], options: RunOptions = {}) =>
  runNerite(args, { cwd: folder, ...options, env: { NERITE_URL: server.url, ...options.env } });
const write = (name: string, content: string | Buffer) => writeFileSync(join(folder, name), content);
const failure = (message: RegExp) => ({ code: 1, stderr: expect.stringMatching(message) });

/** Over HTTP, which is quicker than a process. */
async function query(stmt: string) {
  const headers = { authorization: `Basic ${btoa('root:')}`, 'content-type': 'application/json' };
  const request = { method: 'POST', headers, body: JSON.stringify({ stmt }) };
  const reply = await (await fetch(`${server.url}/api/query/default_cluster/shop`, request)).json();
  expect(reply, stmt).toMatchObject({ code: 0 });
  return reply.data.data;
}

const manifest = (name: string, type = 'INT') => `apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata: { name: ${name} }
spec: { database: shop, columns: [{ name: id, type: ${type} }] }
`;

beforeAll(async () => {
  server = await spawnServer({ threads: 1 });
  expect(await nerite(['apply', '-f', '-'], { input: manifest('first') })).toMatchObject({ code: 0 });
});

afterAll(async () => {
  await server?.stop();
  removeFolder(folder);
});

describe('apply', () => {
  test('plans, applies, and then finds nothing to do', async () => {
    mkdirSync(join(folder, 'tables'));
    write('tables/two.yml', `\ufeff${manifest('a')}---\n${manifest('b')}`.replaceAll('\n', '\r\n'));
    write('tables/notes.txt', 'not a manifest');
    const planned = await nerite(['apply', '-f', 'tables', '--dry-run']);
    expect(planned.stdout).toMatch(/shop.a: would be applied\n {2}\[light\].*\n {4}CREATE TABLE/);
    expect(await query("SHOW TABLES LIKE 'a'")).toEqual([]);

    const applied = await nerite(['apply', '-f', 'tables'], { env: { NERITE_DRY_RUN: 'false' } });
    expect(applied.stdout).toMatch(/shop.a: applied.*shop.b: applied/s);
    expect(await nerite(['apply', '-f', 'tables'])).toMatchObject({
      code: 0,
      stdout: 'shop.a: unchanged\nshop.b: unchanged\n',
    });
  });

  test('declares Unique and Aggregate tables, into which files load by key', async () => {
    const declared = (name: string, spec: string) =>
      manifest(name).replace(/spec: .*/, `spec: { database: shop, keys: [id], ${spec} }`);
    const latest = declared(
      'latest',
      `model: Unique, sequenceColumn: at, properties: { vertical_compaction_num_columns_per_group: '2' },
  columns: [{ name: id, type: INT }, { name: at, type: INT }]`,
    );
    const totals = declared(
      'totals',
      'model: Aggregate, columns: [{ name: id, type: INT }, { name: at, type: INT, aggregate: SUM }]',
    );
    write('models.yaml', `${latest}---\n${totals}`);
    expect(await nerite(['apply', '-f', 'models.yaml'])).toMatchObject({ code: 0 });
    expect((await nerite(['apply', '-f', 'models.yaml'])).stdout).toBe(
      'shop.latest: unchanged\nshop.totals: unchanged\n',
    );
    expect((await query('SHOW CREATE TABLE latest'))[0][1]).toMatch(/columns_per_group. = .2./);

    write('late.csv', 'at,id\n9,1\n5,1\n');
    for (const table of ['latest', 'totals']) await nerite(['load', `shop.${table}`, 'late.csv']);
    expect(await query('SELECT * FROM latest')).toEqual([[1, 9]]);
    expect(await query('SELECT * FROM totals')).toEqual([[1, '14']]);

    const changed = [latest.replace('sequenceColumn: at,', ''), totals.replace('SUM', 'MAX')].join('---\n');
    expect(await nerite(['apply', '-f', '-'], { input: changed })).toMatchObject(failure(/sequence column.*SUM.*MAX/s));
  });

  test('prints the class and SQL of a change, and waits for its job', async () => {
    const table = (type: string) => manifest('grown').replace('}] }', `}, { name: v, type: ${type} }] }`);
    await nerite(['apply', '-f', '-'], { input: table('INT') });
    expect((await nerite(['apply', '-f', '-', '--dry-run'], { input: table('BIGINT') })).stdout).toBe(
      "shop.grown: would be applied\n  [heavy] Change the column 'v' from INT to BIGINT.\n    ALTER TABLE `shop`.`grown` MODIFY COLUMN `v` bigint NULL KEY;\n",
    );
    expect((await nerite(['apply', '-f', '-'], { input: table('BIGINT') })).stdout).toMatch(
      /SchemaChange job .*shop.grown: applied\n$/s,
    );
    expect(String(await query('DESC grown'))).toContain('bigint');
  });

  test('applies nothing when one table cannot be had, and reports every reason', async () => {
    write('mixed.yaml', [manifest('fine'), manifest('first', 'TINYINT'), manifest('odd', 'INTEGRAL')].join('---\n'));
    expect(await nerite(['apply', '-f', 'mixed.yaml'])).toMatchObject(
      failure(
        /Nothing was applied.*mixed.yaml line 6, shop.first: .*TINYINT.*mixed.yaml line 11, shop.odd: .*INTEGRAL/is,
      ),
    );
    expect(await query("SHOW TABLES LIKE 'fine'")).toEqual([]);
  });
});

describe('export', () => {
  test('prints manifests that apply as no change, and that make the same tables elsewhere', async () => {
    const tables = {
      '`odd: name`': `(\`no\` VARCHAR(9) NOT NULL DEFAULT 'off' COMMENT 'a, b: #c', n DECIMAL(12, 2) DEFAULT 1.50, at DATETIME(3) DEFAULT CURRENT_TIMESTAMP(3),
        INDEX words (\`no\`) USING INVERTED PROPERTIES ('parser' = 'english')) DUPLICATE KEY (\`no\`)
        PARTITION BY LIST (\`no\`) (PARTITION p VALUES IN ('007', 'yes', 'null')) ROLLUP (r (n, at) DUPLICATE KEY (n))`,
      sets: "(k INT, day DATE, users BITMAP BITMAP_UNION NOT NULL) AGGREGATE KEY (k, day) PARTITION BY RANGE (day, k) (PARTITION a VALUES LESS THAN ('2020-01-01'), PARTITION b VALUES [('2021-01-01', 5), (MAXVALUE)))",
      latest:
        "(k INT, v INT) UNIQUE KEY (k) DISTRIBUTED BY HASH (k) BUCKETS 2 PROPERTIES ('colocate_with' = 'g', 'function_column.sequence_col' = 'v', 'bloom_filter_columns' = 'v')",
    };
    await query('CREATE DATABASE adopted');
    await query("CREATE COLOCATE GROUP adopted.g (INT) PROPERTIES ('bucket_num' = '2')");
    for (const [name, ddl] of Object.entries(tables)) await query(`CREATE TABLE adopted.${name} ${ddl}`);
    const { stdout: input } = await nerite(['export', 'adopted', '--cluster=c']);
    expect(input).toContain('name: adopted-odd-name\n');
    expect((await nerite(['apply', '-f', '-'], { input })).stdout.match(/: unchanged\n/g)).toHaveLength(4);
    expect(
      await nerite(['apply', '-f', '-'], { input: input.replaceAll('database: adopted', 'database: copy') }),
    ).toMatchObject({ code: 0 });
    for (const name of Object.keys(tables))
      expect(await query(`SHOW CREATE TABLE copy.${name}`)).toEqual(await query(`SHOW CREATE TABLE adopted.${name}`));
  });
});

describe('load', () => {
  const createTable = (name: string) =>
    query(`CREATE TABLE ${name} (id INT, \`größe, cm\` VARCHAR(32), kind VARCHAR(8) DEFAULT 'new')`);

  test('matches the header to the columns, and reads quotes as RFC 4180 does', async () => {
    await createTable('quoted');
    write('quoted.csv', '\ufeff"Größe, cm",ID\r\n"say ""hi"",\r\nthen go",1\r\n"",2\r\n,3');
    expect(await nerite(['load', 'shop.quoted', 'quoted.csv'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('quoted.csv: loaded 3 rows into shop.quoted'),
      stderr: expect.stringContaining('the header lacks kind'),
    });
    expect(await query('SELECT * FROM quoted ORDER BY id')).toEqual([
      [1, 'say "hi",\r\nthen go', 'new'],
      [2, '', 'new'],
      [3, null, 'new'],
    ]);
  });

  test('takes another separator, no header and standard input, and loads a label once', async () => {
    await createTable('piped');
    const args = ['load', 'shop.piped', '-', '--separator=\\t', '--no-header', '--label=monday'];
    expect(await nerite(args, { input: '1\ta,b\tc\n' })).toMatchObject({ code: 0 });
    expect(await nerite(args, { input: '2\ta,b\tc\n' })).toMatchObject(failure(/monday.*already/));
    expect(await query('SELECT * FROM piped')).toEqual([[1, 'a,b', 'c']]);
  });

  test('names the file, line, column and value of a bad row, and keeps only the files before it', async () => {
    await createTable('partly');
    write('good.csv', 'extra,id\nx,1\n');
    write('bad.csv', `id\n2\nthree\n${'4\n'.repeat(2_000_000)}`);
    const result = await nerite(['load', 'shop.partly', 'good.csv', 'bad.csv', '--skip-unknown-columns']);
    expect(result).toMatchObject(failure(/nerite: bad.csv.*line 3.*id.*three/i));
    expect(await query('SELECT id FROM partly')).toEqual([[1]]);
  });

  test.each([
    ['shop.first', 'id,extra\n1,2\n', /"extra", which the table lacks/],
    ['shop.first', 'PK\x03\x04', /spreadsheet/],
    ['shop.absent', 'id\n1\n', /absent/],
  ])('refusal %#', async (table, input, message) => {
    expect(await nerite(['load', table, '-'], { input })).toMatchObject(failure(message));
  });
});

describe('sql', () => {
  const SELECT = `SELECT 9007199254740993 AS n, '日本;"' AS n, NULL AS nothing, '' AS e`;

  test.each([
    ['csv', 'n,n,nothing,e\n9007199254740993,"日本;""",,""\n'],
    ['json', '[\n  {"n":9007199254740993,"n_2":"日本;\\"","nothing":null,"e":""}\n]\n'],
    [
      'table',
      `+------------------+--------+---------+---+
|                n | n      | nothing | e |
+------------------+--------+---------+---+
| 9007199254740993 | 日本;" | NULL    |   |
+------------------+--------+---------+---+
`,
    ],
  ])('prints %s', async (format, stdout) => {
    expect(await nerite(['sql', '-e', SELECT, '--format', format])).toEqual({ code: 0, stdout, stderr: '' });
  });

  test('keeps USE and SET across piped statements, and stops at the first that fails', async () => {
    const input = `\ufeffUSE shop;\nSET query_timeout = 77; -- a; comment\nSELECT database() AS d,\n@@query_timeout AS t;
      SELECT nope FROM first; SELECT 'not reached'`;
    expect(await nerite(['sql', '--format=csv'], { input })).toMatchObject({
      stdout: 'd,t\nshop,77\n',
      ...failure(/Statement 4: .*nope/),
    });
  });

  test('takes the MySQL port and a database, and prints the header of an empty result', async () => {
    const args = ['sql', `--url=mysql://127.0.0.1:${server.queryPort}`, '-D', 'shop', '--format=csv'];
    expect(await nerite([...args, '-e', 'SELECT id FROM first; -- done'])).toMatchObject({ code: 0, stdout: 'id\n' });
  });
});
