// The statements that Grafana's MySQL source sends, with its macros as it expands them. Grafana itself is not run.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
  for (const sql of [
    'CREATE DATABASE d',
    'USE d',
    'CREATE TABLE metrics (ts DATETIME, epoch BIGINT, host VARCHAR(9), value DOUBLE)',
    `INSERT INTO metrics VALUES ('2026-01-01 00:00:10', 1767225610, 'a', 1), ('2026-01-01 00:00:50', 1767225650, 'a', 2),
      ('2026-01-01 00:01:00', 1767225660, 'b', 5), ('2026-01-02 00:00:00', 1767312000, 'b', 9)`,
    'SET NAMES utf8mb4 COLLATE utf8mb4_unicode_ci',
    "SET time_zone='+00:00'",
  ])
    await node.query(sql);
});
afterAll(() => node.close());

const RANGE = 'ts BETWEEN FROM_UNIXTIME(1767225600) AND FROM_UNIXTIME(1767229200)';

test.each([
  ['SELECT @@max_allowed_packet', '16777216'],
  ['SHOW databases', 'd information_schema'],
  [
    "SELECT DISTINCT TABLE_SCHEMA from information_schema.TABLES where TABLE_TYPE != 'SYSTEM VIEW' ORDER BY TABLE_SCHEMA",
    'd',
  ],
  ["SELECT table_name FROM information_schema.tables WHERE table_schema = 'd' ORDER BY table_name", 'metrics'],
  [
    "SELECT column_name, data_type FROM information_schema.columns WHERE table_schema = database() AND table_name = 'metrics' ORDER BY column_name",
    'epoch,bigint host,varchar ts,datetime value,double',
  ],
  [
    `SELECT UNIX_TIMESTAMP(ts) DIV 60 * 60 AS "time", host AS metric, avg(value) FROM d.metrics WHERE ${RANGE} GROUP BY 1, 2 ORDER BY 1`,
    '1767225600,a,1.5 1767225660,b,5',
  ],
  [
    `SELECT UNIX_TIMESTAMP(ts) DIV 3600 * 3600 AS "time", count(*) FROM metrics WHERE ${RANGE} GROUP BY time ORDER BY UNIX_TIMESTAMP(ts) DIV 3600 * 3600`,
    '1767225600,3',
  ],
  [
    "SELECT UNIX_TIMESTAMP(ts) as time_sec, value FROM metrics WHERE ts >= FROM_UNIXTIME(1767229200) AND host IN ('a','b') LIMIT 50 ",
    '1767312000,9',
  ],
  [
    'SELECT epoch DIV 60 * 60 AS "time", sum(value) FROM metrics WHERE epoch >= 1767225600 AND epoch <= 1767225659 GROUP BY 1',
    '1767225600,3',
  ],
])('%s', async (sql, expected) => {
  expect((await node.query(sql)).join(' ')).toBe(expected);
});
