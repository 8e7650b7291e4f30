import { runDuel } from '../duel/duel.ts';
import { prepareDataset } from './dataset.ts';
import { TABLES } from './schema.ts';

await runDuel('bench:tpch', { name: 'TPC-H', tables: TABLES, prepare: prepareDataset });
