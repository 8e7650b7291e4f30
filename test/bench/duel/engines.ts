// Each engine as its users run it: Nerite as a server reached over its ports, DuckDB on a checkpointed file.
import { type Answer, askDuckDb, duckString, openDuckDb, type TextRow } from '../../support/answers.ts';
import { serveDatabase } from '../../support/served.ts';
import { waitForCompaction } from '../../support/storage.ts';
import { createNeriteTable, createPlainTable, type Dataset, SEPARATOR, type Table } from './workload.ts';

export interface Engine<Result> {
  /** Ends when the data is durable. */
  load(tables: readonly Table[], dataset: Dataset): Promise<void>;
  ask(sql: string): Promise<Result>;
  close(): Promise<void>;
}

export async function startDuckDb(file: string, threads: number): Promise<Engine<Answer>> {
  const duck = await openDuckDb(file, threads);
  return {
    async load(tables, dataset) {
      for (const table of tables) {
        const options = `DELIMITER '${SEPARATOR}', HEADER false, AUTO_DETECT false, NULLSTR '\\N'`;
        await duck.connection.run(createPlainTable(table));
        await duck.connection.run(`COPY ${table.name} FROM ${duckString(dataset.fileOf(table.name))} (${options})`);
      }
      await duck.connection.run('CHECKPOINT');
    },
    ask: (sql) => askDuckDb(duck, sql),
    close: async () => duck.close(),
  };
}

export async function startNerite(
  dataDir: string,
  threads: number,
): Promise<Engine<TextRow[]> & { settle(): Promise<void> }> {
  const { url, ask, loadFile, close } = await serveDatabase('bench', { dataDir, threads });
  return {
    async load(tables, dataset) {
      for (const table of tables) {
        await ask(createNeriteTable(table));
        await loadFile(table.name, dataset.fileOf(table.name), { column_separator: SEPARATOR });
      }
    },
    settle: () => waitForCompaction({ url }),
    ask: (sql) => ask(sql.replaceAll('\\', '\\\\')),
    close,
  };
}
