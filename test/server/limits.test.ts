// Statements that are very deep or very wide either run or are refused, and the server goes on.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
  for (const sql of ['CREATE DATABASE d', 'USE d', 'CREATE TABLE t (a INT)', 'INSERT INTO t VALUES (1)'])
    await node.query(sql);
});
afterAll(() => node.close());

const times = (count: number, part: (index: number) => unknown, separator = ', ') =>
  Array.from({ length: count }, (_, index) => part(index)).join(separator);
const nest = (count: number, inner: string, wrap: (text: string) => string) => Array(count).fill(0).reduce(wrap, inner);
const doublingCtes = (count: number) =>
  `WITH c0 AS (SELECT a FROM t), ${times(count, (n) => `c${n + 1} AS (SELECT x.a FROM c${n} x, c${n} y)`)} SELECT * FROM c${count}`;

test.each([
  ['a sum of 300 terms', `SELECT ${times(300, () => 'a', ' + ')} FROM t`, 300],
  ['2,000 ORs', `SELECT count(*) FROM t WHERE ${times(2000, (n) => `a = ${n}`, ' OR ')}`, 1],
  ['50,000 members of IN', `SELECT count(*) FROM t WHERE a IN (${times(50_000, (n) => n)})`, 1],
  ['1,000 branches of CASE', `SELECT CASE a ${times(1000, (n) => `WHEN ${n} THEN ${n + 1}`, ' ')} END FROM t`, 2],
  ['500 branches of UNION ALL', `SELECT sum(a) FROM (${times(500, () => 'SELECT a FROM t', ' UNION ALL ')}) u`, 500],
  [
    '64 joined tables',
    `SELECT count(*) FROM ${times(64, (n) => `t t${n}`)} WHERE ${times(63, (n) => `t${n}.a = t${n + 1}.a`, ' AND ')}`,
    1,
  ],
  [
    'a filter over 60 doublings',
    `SELECT count(*) FROM (${nest(60, 'SELECT a FROM t', (q) => `SELECT greatest(a, a) AS a FROM (${q}) q`)}) q WHERE a = 1`,
    1,
  ],
  ['CTEs that each use the last twice', doublingCtes(40), 1],
])('%s runs', async (_, sql, answer) => {
  expect(await node.query(sql)).toEqual([[answer]]);
});

test.each([
  ['brackets', `SELECT ${nest(100_000, '1', (term) => `(${term})`)}`, /nests over 400/],
  ['a chain of operators', `SELECT 1${' + 1'.repeat(100_000)}`, /nests over 400/],
  ['derived tables', nest(1000, 'SELECT 1', (query) => `SELECT * FROM (${query}) q`), /nests over 400/],
  ['BETWEEN in BETWEEN', `SELECT ${nest(60, 'a', (term) => `(${term} BETWEEN 0 AND 1)`)} FROM t`, /over 50000 parts/],
  ['CUBE', `SELECT 1 FROM t GROUP BY CUBE (${times(40, (n) => `a + ${n}`)})`, /over 256 grouping sets/],
  ['UNION ALL', times(3000, () => 'SELECT 1', ' UNION ALL '), /over 2000 SELECTs/],
  ['subqueries', `SELECT ${times(1500, () => '(SELECT 1)')}`, /over 256 tables or subqueries/],
  ['tables', `SELECT 1 FROM ${times(300, (n) => `t t${n}`)}`, /over 256 tables or subqueries/],
])('too much of %s is refused', async (_, sql, message) => {
  await expect(node.query(sql)).rejects.toThrow(message);
  expect(await node.query('SELECT a FROM t')).toEqual([[1]]);
});
