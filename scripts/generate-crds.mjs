// Writes crds/*.yaml, the chart's copies of them and docs/resources.md, from the compiled schemas.
import { writeFileSync } from 'node:fs';
import { renderGeneratedFiles } from '../dist/crds/schema/generated.js';

for (const [path, text] of renderGeneratedFiles()) writeFileSync(new URL(`../${path}`, import.meta.url), text);
