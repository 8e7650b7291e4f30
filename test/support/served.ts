// A spawned server with one database, reached as a client reaches it.
import { once } from 'node:events';
import { createReadStream, statSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { createConnection } from 'mysql2/promise';
import { askNerite, type TextRow } from './answers.ts';
import { type ServerOptions, spawnServer } from './process.ts';

export interface ServedDatabase {
  readonly url: string;
  ask(sql: string): Promise<TextRow[]>;
  /** Sends a file by Stream Load, and gives the number of rows loaded. Throws unless the load succeeds. */
  loadFile(table: string, file: string, headers: Readonly<Record<string, string>>): Promise<number>;
  close(): Promise<void>;
}

export async function serveDatabase(database: string, options?: ServerOptions): Promise<ServedDatabase> {
  return useDatabase(database, await spawnServer(options));
}

/** Closing it stops the server. */
export async function useDatabase(
  database: string,
  server: { queryPort: number; url: string; stop(): Promise<unknown> },
): Promise<ServedDatabase> {
  const connection = await createConnection({ host: '127.0.0.1', port: server.queryPort, user: 'root' });
  await connection.query(`CREATE DATABASE IF NOT EXISTS ${database}`);
  await connection.query(`USE ${database}`);
  return {
    url: server.url,
    ask: (sql) => askNerite(connection, sql),
    async loadFile(table, file, headers) {
      const put = request(`${server.url}/api/${database}/${table}/_stream_load`, {
        method: 'PUT',
        auth: 'root:',
        headers: { ...headers, 'content-length': statSync(file).size },
      });
      createReadStream(file, { highWaterMark: 1 << 20 }).pipe(put);
      const [response] = (await once(put, 'response')) as [IncomingMessage];
      const { Status, Message, NumberLoadedRows } = (await json(response)) as Record<string, unknown>;
      if (Status !== 'Success') throw new Error(`Loading ${file} into ${table} failed: ${Message}`);
      return Number(NumberLoadedRows);
    },
    async close() {
      connection.destroy();
      await server.stop();
    },
  };
}
