// Writes crds/*.yaml from the compiled schemas.
import { writeFileSync } from 'node:fs';
import { renderDefinitions } from '../dist/crds/schema/definitions.js';

for (const [name, text] of renderDefinitions()) writeFileSync(new URL(`../crds/${name}`, import.meta.url), text);
