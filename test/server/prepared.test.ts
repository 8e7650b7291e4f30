import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
  await node.query('CREATE DATABASE d');
});
afterAll(() => node.close());

test('values of each type go in as parameters, and come back as they do in text', async () => {
  const types =
    'INT BOOLEAN TINYINT SMALLINT BIGINT LARGEINT FLOAT DOUBLE DECIMAL(20,3) DATE DATETIME(3) STRING JSON ARRAY<INT>'.split(
      ' ',
    );
  const values = [
    1,
    true,
    -128,
    -300,
    '9223372036854775807',
    '-12345678901234567890123',
    0.5,
    -1e300,
    '12345678901234567.891',
    '2026-02-01',
    '2026-02-01 03:04:05.678',
    "é'?\\\0",
    '{"a":1}',
    '[1]',
  ];
  const connection = await node.connect({ rowsAsArray: true });
  await connection.query(`CREATE TABLE d.t (${types.map((type, index) => `c${index} ${type}`)})`);
  for (const row of [values, values.map((_, index) => (index === 0 ? 2 : null))])
    await connection.execute(`INSERT INTO d.t VALUES (${types.map(() => '?')})`, row);
  const [rows] = await connection.execute('SELECT * FROM d.t WHERE c0 >= ? ORDER BY 1 LIMIT ?', [1, 5]);
  expect(rows).toEqual([
    [1, 1, ...values.slice(2)],
    [2, ...Array(13).fill(null)],
  ]);
  expect(rows).toEqual(await node.query('SELECT * FROM d.t ORDER BY 1'));
});

test('a parameter stays a value, and a mark in text or a comment is none', async () => {
  const connection = await node.connect({ rowsAsArray: true });
  const [rows] = await connection.execute("SELECT '?', /* ? */ 1-?, ?", [-1, "'; DROP DATABASE d; --"]);
  expect(rows).toEqual([['?', 2, "'; DROP DATABASE d; --"]]);
  await expect(connection.prepare('SELECT ? FROM d.absent')).rejects.toMatchObject({ errno: 1146 });
  await expect(connection.prepare('SELEC ?')).rejects.toMatchObject({ errno: 1064 });
});
