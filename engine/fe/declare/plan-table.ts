// Plans the creation, change or drop of a declared table.
import type { DeclaredGroup } from '../../../crds/schema/colocation-group.ts';
import type { DeclaredTable } from '../../../crds/schema/table.ts';
import { required } from '../../core/errors.ts';
import { alterTable } from '../alter/alter-table.ts';
import { contextFor } from '../alter/changes.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import { renderCreateTable } from '../catalog/show-create.ts';
import { keysLeft } from '../jobs/index-job.ts';
import { reviseJob } from '../jobs/runner.ts';
import type { Services } from '../services.ts';
import type { Job, RewriteJob } from '../state/jobs.ts';
import { ended, isRewrite, runningJobsOf, runningRewriteOf } from '../state/jobs.ts';
import type { Table } from '../state/state.ts';
import type { Goal } from './goal.ts';
import { fixedDifferences, goalFor } from './goal.ts';
import type { Action, Intent } from './plan.ts';
import { ensureDatabase, impossible } from './plan.ts';
import type { Rehearsal, Stage } from './rehearse.ts';
import { qualified, rehearseStages } from './rehearse.ts';
import { renameColumns } from './stages/columns.ts';
import { PARTITION_STAGES, TABLE_STAGES } from './stages/stages.ts';

export function planTable(services: Services, spec: DeclaredTable, attempt: string, assumed?: DeclaredGroup): Intent {
  const { catalog } = services;
  const { database, name, renamedFrom = name } = spec;
  const existing = catalog.findRelation(database, name) ?? catalog.findRelation(database, renamedFrom);
  if (existing?.kind === 'view')
    return {
      actions: [impossible(`${database}.${existing.name} is a view. Drop it, or give the table another name.`)],
    };
  const { goal, warnings } = goalFor(services, spec, existing?.definition, assumed);
  if (existing) {
    const total = (field: 'rowCount' | 'dataBytes'): number =>
      existing.partitions.reduce((sum, each) => sum + each[field], 0);
    const { warnings: ofSteps = [], ...intent } = planChange(services, existing, goal, attempt);
    const table = { name: existing.name, rows: total('rowCount'), bytes: total('dataBytes') };
    return { ...intent, warnings: [...new Set([...warnings, ...ofSteps])], table };
  }
  const create: Action = {
    steps: [
      {
        class: 'light',
        description: `Create the table ${database}.${name}.`,
        sql: renderCreateTable(goal.definition, database),
      },
    ],
    carryOut: () => catalog.createTable(database, goal.definition, { ifNotExists: true }),
  };
  return { actions: [...ensureDatabase(services, database), create], warnings };
}

function planChange(services: Services, table: Table, goal: Goal, attempt: string): Intent {
  const { definition } = table;
  const rehearse = (from: TableDefinition, stages: readonly Stage[]): Rehearsal =>
    rehearseStages(table.database, goal, stages, contextFor(services, from));
  const fixed = fixedDifferences(rehearse(definition, [renameColumns]).after, goal.definition);
  if (fixed.length > 0) return { actions: fixed.map(impossible) };

  const rewrite = runningRewriteOf(table);
  const running = rewrite?.isRebuild ? undefined : rewrite;
  const partitions = rehearse(definition, PARTITION_STAGES);
  // A job that a manifest began gives way, unless it leaves only light steps to take.
  const isOutdated = (job: RewriteJob): boolean =>
    job.attempt !== undefined &&
    rehearse(required(job.target, 'target'), TABLE_STAGES).steps.some((step) => step.class !== 'light');
  const outdated = running && isOutdated(running) ? running : undefined;
  const rehearsals = running && !outdated ? [partitions] : [partitions, rehearse(partitions.after, TABLE_STAGES)];
  const actions = rehearsals
    .filter(({ steps }) => steps.length > 0)
    .map((each) => alteration(services, table, each, attempt));
  const job = outdated ? undefined : (running ?? jobOfAttempt(table, attempt, actions.length > 0));
  return {
    actions: [...(outdated ? [cancellation(services, table, outdated)] : []), ...actions],
    obstacles: refusalOfLosses(rehearsals, goal.spec),
    warnings: rehearsals.flatMap(({ warnings }) => warnings),
    awaited: job && { table, job },
  };
}

/** An index build that is still to be waited for, or a job whose cancellation has left the spec unmet. */
function jobOfAttempt(table: Table, attempt: string, hasStepsLeft: boolean): Job | undefined {
  const last = table.jobs?.findLast((job) => job.attempt === attempt);
  if (last?.state === 'CANCELLED' && (isRewrite(last) ? hasStepsLeft : keysLeft(table, last).length > 0)) return last;
  return runningJobsOf(table).find((job) => job.attempt !== undefined);
}

export const alteration = (
  services: Services,
  table: Table,
  { steps, changes }: Pick<Rehearsal, 'steps' | 'changes'>,
  attempt: string,
): Action => ({
  steps,
  carryOut: async () =>
    (await alterTable(services, table, changes, { attempt, plannedFor: table.definition })) !== undefined,
});

function cancellation(services: Services, table: Table, { id, type }: RewriteJob): Action {
  const sql = `CANCEL ALTER TABLE ${type.toUpperCase()} FROM ${qualified(table)}`;
  return {
    steps: [{ class: 'light', description: `Cancel job ${id}, which is for an earlier spec.`, sql }],
    // It loses its attempt, so that a return to that spec starts afresh.
    carryOut: () =>
      reviseJob(services, table.id, id, (job) =>
        ended({ ...job, attempt: undefined }, 'CANCELLED', Date.now(), 'The spec was changed.'),
      ),
  };
}

function refusalOfLosses(rehearsals: readonly Rehearsal[], { allowDataLoss = [] }: DeclaredTable): string[] {
  const allowed = new Set(allowDataLoss.map((name) => name.toLowerCase()));
  const clauses = rehearsals.flatMap((each) => each.clauses);
  const isRefused = (name: string): boolean => !allowed.has(name.toLowerCase());
  const refused = clauses.filter(({ loses }) => loses?.some(isRefused));
  if (refused.length === 0) return [];
  const names = [...allowDataLoss, ...refused.flatMap(({ loses = [] }) => loses.filter(isRefused))];
  const changes = rehearsals.flatMap((each) => each.changes);
  const left = changes.flatMap((change) => (change.kind === 'dropColumn' ? [change.name] : []));
  const arrived = changes.flatMap((change) => (change.kind === 'addColumn' ? [change.column.name] : []));
  const sentences = [
    `This would lose data: ${refused.map(({ description }) => description).join(' ')}`,
    left.length === 1 &&
      arrived.length === 1 &&
      isRefused(left[0]) &&
      `If '${arrived[0]}' is '${left[0]}' under a new name, give it \`renamedFrom: ${asYaml(left[0])}\`.`,
    `To allow the loss, put this line in the spec: allowDataLoss: [${names.map(asYaml).join(', ')}]`,
  ];
  return [sentences.filter(Boolean).join(' ')];
}

const asYaml = (name: string): string =>
  /^[a-z_]\w*$/i.test(name) && !/^(y|n|yes|no|on|off|true|false|null)$/i.test(name) ? name : JSON.stringify(name);

export function planTableDrop({ catalog }: Services, database: string, name: string): Intent {
  if (catalog.findRelation(database, name)?.kind !== 'table') return { actions: [] };
  const description = `Drop the table ${database}.${name}, with its rows.`;
  const steps = [{ class: 'destructive', description, sql: `DROP TABLE ${qualified({ database, name })}` } as const];
  return { actions: [{ steps, carryOut: () => catalog.dropTable(database, name, { ifExists: true }) }] };
}
