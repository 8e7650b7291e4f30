// Writes crds/*.yaml, the chart's copies of them and docs/resources.md, from the compiled schemas.
import { writeFileSync } from 'node:fs';
import { renderGeneratedFiles } from '../crds/schema/generated.ts';

for (const [path, text] of renderGeneratedFiles()) writeFileSync(new URL(`../${path}`, import.meta.url), text);
