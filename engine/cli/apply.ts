import type { Plan } from '../../crds/admin/api.ts';
import { applyTable } from '../../crds/admin/client.ts';
import { type FrontendConnection, FrontendError } from '../../crds/admin/connection.ts';
import type { DeclaredTable } from '../../crds/schema/table.ts';
import { NeriteError } from '../core/errors.ts';
import { connectToFrontend } from './client/frontend.ts';
import type { Manifest } from './manifests/parse.ts';
import { readManifests } from './manifests/read.ts';

export interface ApplyOptions {
  readonly file: readonly string[];
  readonly url: string;
  readonly dryRun?: boolean;
}

type TableManifest = Extract<Manifest, { kind: 'table' }>;

const OUTCOMES: Readonly<Record<Plan['outcome'], string>> = {
  unchanged: 'unchanged',
  planned: 'would be applied',
  applied: 'applied',
  refused: 'refused',
};

export async function apply({ file: paths, url, dryRun = false }: ApplyOptions): Promise<void> {
  const frontend = connectToFrontend(url);
  const manifests = await readManifests(paths);
  for (const manifest of manifests) {
    if (manifest.kind === 'skipped')
      console.error(`${manifest.place}: skipped a ${manifest.resourceKind}, which is for Kubernetes.`);
  }
  await applyManifests(frontend, manifests, dryRun);
}

/** Plans every table before it changes any, so that a mistake in one manifest leaves all as it was. */
export async function applyManifests(
  frontend: FrontendConnection,
  manifests: readonly Manifest[],
  dryRun: boolean,
): Promise<void> {
  const tables = manifests.filter((manifest) => manifest.kind === 'table');
  const problems = manifests.filter((manifest) => manifest.kind === 'problem');
  refuseIfAny([...problems.map(({ place, message }) => `${place}: ${message}`), ...findRepeats(tables)]);
  if (tables.length === 0) throw new NeriteError('invalid', 'Found no NeriteTable to apply. Check the path after -f.');

  const obstacles: string[] = [];
  for (const manifest of tables) {
    const plan = await requestPlan(frontend, manifest.table, true);
    if (dryRun) printPlan(manifest.table, plan);
    obstacles.push(...obstaclesIn(manifest, plan));
  }
  refuseIfAny(obstacles);
  if (dryRun) return;

  for (const manifest of tables) {
    const plan = await requestPlan(frontend, manifest.table, false);
    if (plan.outcome === 'refused') throw new NeriteError('invalid', obstaclesIn(manifest, plan).join('\n'));
    printPlan(manifest.table, plan);
  }
}

/** A spec that the FE rejects comes back as a refused plan, so that every table's faults are reported together. */
async function requestPlan(frontend: FrontendConnection, table: DeclaredTable, dryRun: boolean): Promise<Plan> {
  try {
    return await applyTable(frontend, { table, dryRun });
  } catch (error) {
    if (!(error instanceof FrontendError && error.kind === 'rejected')) throw error;
    return { outcome: 'refused', steps: [{ class: 'impossible', description: error.message }], warnings: [] };
  }
}

function findRepeats(tables: readonly TableManifest[]): string[] {
  const places = new Map<string, string>();
  return tables.flatMap(({ table, place }) => {
    const key = JSON.stringify([table.database, table.name]);
    const earlier = places.get(key);
    places.set(key, place);
    return earlier === undefined ? [] : [`${place}: ${nameOf(table)} is also declared at ${earlier}. Remove one.`];
  });
}

const obstaclesIn = ({ place, table }: TableManifest, plan: Plan): string[] =>
  plan.steps
    .filter((step) => step.class === 'impossible')
    .map((step) => `${place}, ${nameOf(table)}: ${step.description}`);

function refuseIfAny(problems: readonly string[]): void {
  if (problems.length > 0) throw new NeriteError('invalid', ['Nothing was applied.', ...problems].join('\n  '));
}

function printPlan(table: DeclaredTable, { outcome, steps, warnings }: Plan): void {
  console.log(`${nameOf(table)}: ${OUTCOMES[outcome]}`);
  for (const step of steps) {
    console.log(`  [${step.class}] ${step.description}`);
    if (outcome === 'planned' && 'sql' in step) console.log(`${step.sql};`.replace(/^/gm, '    '));
  }
  for (const warning of warnings) console.error(`  Warning: ${warning}`);
}

const nameOf = (table: DeclaredTable): string => `${table.database}.${table.name}`;
