import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { outputOf, PROJECT_ROOT } from '../support/process.ts';
import { installHelm } from './control-plane/install.ts';

export const CHART = join(PROJECT_ROOT, 'helm/nerite');

export const renderChartText = (...flags: string[]): Promise<string> =>
  outputOf(installHelm(), ['template', 'nerite', CHART, '--kube-version=1.37.2', ...flags]);

export const renderChart = async (...flags: string[]) =>
  parseAllDocuments(await renderChartText(...flags)).map((document) => document.toJS());
