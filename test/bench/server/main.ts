import { runParts } from '../harness.ts';
import { benchLookups } from './lookups.ts';
import { benchSoak } from './soak.ts';
import { benchStart } from './start.ts';
import { benchStreaming } from './streaming.ts';

await runParts('bench:server', 'the rows and the durations', {
  start: benchStart,
  lookups: benchLookups,
  streaming: benchStreaming,
  soak: benchSoak,
});
