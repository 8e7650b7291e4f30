// Puts a CTE in place of its uses where there is only one, or where reading it again costs less than keeping its rows.
import { isDeterministic } from '../../functions/registry.ts';
import { referenceTo } from '../../proto/expression.ts';
import type { LogicalPlan } from '../logical.ts';
import { expressionsOf, nodesOf, rewriteUpwards } from '../tree.ts';

const isPlainRead = (plan: LogicalPlan): boolean =>
  nodesOf(plan).every(
    (node) => ['scan', 'filter', 'project'].includes(node.kind) && expressionsOf(node).every(isDeterministic),
  );

export const inlineSharedPlans = (plan: LogicalPlan): LogicalPlan =>
  rewriteUpwards(plan, (node) => {
    if (node.kind !== 'with') return node;
    const { sharedId, shared, body } = node;
    const uses = nodesOf(body).filter((each) => each.kind === 'sharedScan' && each.sharedId === sharedId);
    if (uses.length > 1 && !isPlainRead(shared)) return node;
    return rewriteUpwards(body, (use) => {
      if (use.kind !== 'sharedScan' || use.sharedId !== sharedId) return use;
      const projections = use.columns.map((column) => ({
        column,
        expression: referenceTo({ ...column, id: column.source }),
      }));
      return { kind: 'project', input: shared, projections };
    });
  });
