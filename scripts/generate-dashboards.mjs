import { writeFileSync } from 'node:fs';
import { renderDashboards } from './dashboards.mjs';

for (const [path, text] of renderDashboards()) writeFileSync(new URL(`../${path}`, import.meta.url), text);
