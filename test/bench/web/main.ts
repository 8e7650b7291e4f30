import { runDuel } from '../duel/duel.ts';
import { prepareDataset, VISITS } from './dataset.ts';

await runDuel('bench:web', { name: 'Web analytics', tables: [VISITS], prepare: prepareDataset });
