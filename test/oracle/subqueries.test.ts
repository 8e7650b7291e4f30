// Correlated subqueries of the shapes that the random queries do not make, compared with DuckDB.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { askDuckDb, askNerite, type DuckDb, findDifference, openDuckDb } from '../support/answers.ts';
import { startTestNode, type TestNode } from '../support/node.ts';
import { Random } from '../support/random.ts';

const SUBQUERIES = [
  'SELECT t.a + 1',
  'SELECT u.b FROM u WHERE u.a >= t.a ORDER BY u.b DESC NULLS LAST LIMIT 1 OFFSET 1',
  'SELECT count(*) FROM u WHERE u.a = t.a HAVING count(*) < 3',
  'SELECT count(DISTINCT u.b) + count(*) + t.b FROM u WHERE u.a < t.a',
  'SELECT max(n) FROM (SELECT count(*) AS n FROM u WHERE u.a = t.a GROUP BY u.b) g',
  'SELECT sum(n) FROM (SELECT count(*) AS n FROM u WHERE u.b <> t.b GROUP BY ROLLUP (u.a)) g',
  'SELECT sum(r) FROM (SELECT rank() OVER (ORDER BY u.b NULLS FIRST) AS r FROM u WHERE u.a <> t.a) w',
  'SELECT sum(x) FROM (SELECT u.a AS x FROM u WHERE u.b = t.b UNION SELECT t.a) both_sides',
  'SELECT count(*) FROM (SELECT u.a FROM u WHERE u.b = t.b EXCEPT SELECT v.b FROM u v WHERE v.a = t.a) e',
  'SELECT count(v.b) FROM u LEFT JOIN (SELECT * FROM u WHERE u.b = t.b) v ON u.a = v.a',
  'SELECT count(u.b) FROM (SELECT * FROM u WHERE u.b = t.b) u RIGHT JOIN u v ON u.a = v.a',
  'WITH near AS (SELECT u.a FROM u WHERE u.b = t.b) SELECT count(*) FROM near p, near q WHERE p.a < q.a',
  'SELECT sum((SELECT count(*) FROM u v WHERE v.a = t.a AND v.b > u.b)) FROM u WHERE u.a <= t.b',
  'SELECT count(*) FROM u WHERE u.b NOT IN (SELECT v.b FROM u v WHERE v.a = t.a AND v.a <> u.a)',
];
const QUERIES = [
  ...SUBQUERIES.map((subquery) => `SELECT a, b, (${subquery}) FROM t`),
  'SELECT a, (SELECT count(*) FROM u WHERE u.a = t.a), sum(b) FROM t GROUP BY a HAVING sum(b) > (SELECT min(b) FROM u WHERE u.a >= t.a)',
  'SELECT * FROM t LEFT JOIN u ON t.a = u.a AND u.b IN (SELECT max(b) FROM u v WHERE v.a = u.a)',
  'SELECT * FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.a = t.a GROUP BY u.b HAVING count(*) > 1)',
  'SELECT (SELECT min(u.b) FROM u WHERE u.a = t.a) AS least, count(*) FROM t GROUP BY 1',
];

let node: TestNode;
let duck: DuckDb;
beforeAll(async () => {
  [node, duck] = await Promise.all([startTestNode(), openDuckDb()]);
  await node.query('CREATE DATABASE d');
  await node.query('USE d');
  const random = new Random(1);
  const value = () => (random.chance(0.15) ? 'NULL' : random.between(0, 5));
  for (const table of ['t', 'u']) {
    const rows = random.several(20, 20, () => `(${value()}, ${value()})`);
    for (const sql of [`CREATE TABLE ${table} (a INT, b INT)`, `INSERT INTO ${table} VALUES ${rows}`]) {
      await Promise.all([node.query(sql), duck.connection.run(sql)]);
    }
  }
});
afterAll(async () => {
  await node.close();
  duck.close();
});

const ask = async (sql: string) => askNerite(await node.connect({ database: 'd' }), sql);

test.each(QUERIES)('%s', async (sql) => {
  expect(findDifference(await askDuckDb(duck, sql), await ask(sql), {})).toBeUndefined();
});

// DuckDB cannot run these, so it gets another spelling.
test.each([
  [
    'SELECT * FROM t WHERE (a, b) NOT IN (SELECT b, a FROM u WHERE a + b > 6)',
    'SELECT * FROM t WHERE NOT EXISTS (FROM u WHERE u.a + u.b > 6 AND (t.a = u.b AND t.b = u.a) IS NOT FALSE)',
  ],
  [
    'SELECT a, b, (SELECT count(*) FROM u FULL JOIN u v ON u.a = v.b AND u.b = t.b) FROM t',
    `SELECT a, b, (SELECT count(*) FROM u, u v WHERE u.a = v.b AND u.b = t.b)
      + (SELECT count(*) FROM u WHERE NOT EXISTS (FROM u v WHERE u.a = v.b AND u.b = t.b))
      + (SELECT count(*) FROM u v WHERE NOT EXISTS (FROM u WHERE u.a = v.b AND u.b = t.b)) FROM t`,
  ],
])('%s', async (sql, equivalent) => {
  expect(findDifference(await askDuckDb(duck, equivalent), await ask(sql), {})).toBeUndefined();
});
