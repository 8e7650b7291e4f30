// The admin API's operations: each checks its request, plans, and carries the plan out unless it is a dry run.
import { z } from 'zod';
import type { ApplyTableRequest, DropTableRequest, Plan, Step } from '../../../crds/admin/api.ts';
import { check, joinProblems } from '../../../crds/schema/problems.ts';
import { declaredTable } from '../../../crds/schema/table.ts';
import { NeriteError } from '../../core/errors.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { type Draft, planDrop, planTable } from './plan.ts';

const dryRun = z.boolean().default(false);
const applyRequest: z.ZodType<ApplyTableRequest> = z.strictObject({ table: declaredTable, dryRun });
const dropRequest: z.ZodType<DropTableRequest> = z.strictObject({ database: z.string(), name: z.string(), dryRun });

export function applyTable(catalog: Catalog, body: unknown): Promise<Plan> {
  const { table, dryRun } = read(applyRequest, body);
  return settle(() => planTable(catalog, table), dryRun);
}

export function dropTable(catalog: Catalog, body: unknown): Promise<Plan> {
  const { database, name, dryRun } = read(dropRequest, body);
  return settle(() => planDrop(catalog, database, name), dryRun);
}

function read<T>(schema: z.ZodType<T>, body: unknown): T {
  const checked = check(schema, body);
  if (checked.kind === 'invalid') throw new NeriteError('invalid', joinProblems(checked.problems));
  return checked.value;
}

/** A step that finds its work done was planned on a catalog that has since changed, so the rest is planned again. */
async function settle(plan: () => Draft, isDryRun: boolean, done: readonly Step[] = []): Promise<Plan> {
  const { actions, warnings } = plan();
  const steps = actions.map(({ step }) => step);
  if (steps.some((step) => step.class === 'impossible')) return { outcome: 'refused', steps, warnings };
  if (isDryRun && steps.length > 0) return { outcome: 'planned', steps, warnings };

  const carriedOut = [...done];
  for (const { step, carryOut } of actions) {
    if (!(await carryOut?.())) return settle(plan, isDryRun, carriedOut);
    carriedOut.push(step);
  }
  return { outcome: carriedOut.length > 0 ? 'applied' : 'unchanged', steps: carriedOut, warnings };
}
