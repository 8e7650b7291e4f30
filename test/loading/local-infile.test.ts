import { PassThrough, Readable } from 'node:stream';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { openLoad, startTestNode, type TestNode } from '../support/node.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
  await node.query('CREATE DATABASE d');
  await node.query('CREATE TABLE d.t (k INT, s STRING, n INT)');
});
afterAll(() => node.close());

const sending = (text: string) => node.connect({ infileStreamFactory: () => Readable.from([Buffer.from(text)]) });

test("MySQL's clauses and Doris's", async () => {
  const connection = await sending('title\r\n"a;b";1\r\nc;x\r\n');
  const [result] = await connection.query(`LOAD DATA LOCAL INFILE 'f.csv' INTO TABLE d.t
    FIELDS TERMINATED BY ';' OPTIONALLY ENCLOSED BY '"' LINES TERMINATED BY '\\r\\n' IGNORE 1 LINES (s, k) SET n = k + 1, x = 2
    PROPERTIES ("max_filter_ratio" = "0.5")`);
  expect(result).toMatchObject({
    affectedRows: 1,
    info: expect.stringContaining('Records: 2  Deleted: 0  Skipped: 1'),
  });
  expect((await connection.query('SHOW WARNINGS'))[0]).toMatchObject([
    { Message: expect.stringMatching(/^f.csv: Line 3, column k/) },
  ]);
  expect(await node.query('SELECT * FROM d.t')).toEqual([[1, 'a;b', 2]]);
});

test.each([
  ["LOCAL INFILE 'f' INTO TABLE d.t", /f: Line 1, column k/],
  ["LOCAL INFILE 'f' INTO TABLE d.none", /doesn't exist/],
  ["LOCAL INFILE 'f' INTO TABLE d.t PROPERTIES ('colour' = 'red')", /takes no property 'colour'/],
  ["INFILE 'f' INTO TABLE d.t", /without LOCAL/],
])('after LOAD DATA %s fails, the connection goes on', async (text, message) => {
  const connection = await sending('x\ty\t1\n'.repeat(3_000_000));
  await expect(connection.query(`LOAD DATA ${text}`)).rejects.toThrow(message);
  expect((await connection.query('SELECT count(*) AS n FROM d.t WHERE k IS NULL'))[0]).toEqual([{ n: 0 }]);
});

test('a client that stops sending is cut off, and what it held is free', async () => {
  await node.query('SET GLOBAL net_read_timeout = 1');
  const connection = await node.connect({ infileStreamFactory: () => new PassThrough() });
  const end = await openLoad(node, 'd', 't', '9\ts\t9\n');
  await expect(connection.query("LOAD DATA LOCAL INFILE 'f' INTO TABLE d.t")).rejects.toThrow(/closed|reset/i);
  await eventually(async () =>
    expect(await (await node.fetch('/metrics')).text()).toContain('txn_status{type="prepare"} 0'),
  );
  await expect(end()).rejects.toThrow();
  expect(await node.query('SELECT * FROM d.t WHERE k = 9')).toEqual([]);
});
