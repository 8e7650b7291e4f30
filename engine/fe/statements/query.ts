// SELECT and EXPLAIN.
import { limitRows } from '../../plan/bind/bind.ts';
import { explainPlan } from '../../plan/explain.ts';
import type { BoundQuery } from '../../plan/logical.ts';
import { planQuery } from '../../plan/planner.ts';
import type { ExecuteMessage } from '../../proto/backend.ts';
import type { WireBatch } from '../../proto/batch.ts';
import type { Fragment, FragmentProfile } from '../../proto/plan.ts';
import type { Query } from '../../sql/syntax.ts';
import { NO_SELECT_LIMIT } from '../session/variable-list.ts';
import type { Execution } from './execution.ts';
import { type Rows, rowsOf } from './outcome.ts';

function plan({ session: { variables } }: Execution, query: BoundQuery): Fragment {
  return planQuery(query, {
    runtimeFilters: variables.text('runtime_filter_mode') !== 'OFF',
    reorderJoins: !variables.isOn('disable_join_reorder'),
  });
}

function execute(
  { services, session, signal }: Execution,
  fragment: Fragment,
  timed: boolean,
): AsyncIterable<ExecuteMessage> {
  return services.backend.execute(
    { fragment, memoryLimitBytes: session.variables.number('exec_mem_limit'), timed },
    signal,
  );
}

/** Plans now, and runs as the batches are read. */
export function batchesOf(execution: Execution, query: BoundQuery): AsyncIterable<WireBatch> {
  const fragment = plan(execution, query);
  return (async function* () {
    for await (const message of execute(execution, fragment, false)) if (message.kind === 'batch') yield message.batch;
  })();
}

export function select(execution: Execution, query: Query): Rows {
  execution.limitTime('query_timeout');
  const bound = execution.binder.query(query);
  const limit = execution.session.variables.get('sql_select_limit');
  const limited = query.limit === undefined && limit !== NO_SELECT_LIMIT ? limitRows(bound, Number(limit)) : bound;
  return { kind: 'rows', columns: bound.output, batches: batchesOf(execution, limited) };
}

export async function explain(execution: Execution, query: Query, analyze: boolean): Promise<Rows> {
  execution.limitTime('query_timeout');
  const began = performance.now();
  const fragment = plan(execution, execution.binder.query(query));
  const planned = performance.now();
  let profile: FragmentProfile | undefined;
  if (analyze)
    for await (const message of execute(execution, fragment, true))
      if (message.kind === 'profile') profile = message.profile;
  const lines = explainPlan(fragment, profile);
  if (analyze)
    lines.push(
      `Planning: ${(planned - began).toFixed(1)} ms`,
      `Execution: ${(performance.now() - planned).toFixed(1)} ms`,
    );
  return rowsOf({ columns: ['Explain String'], rows: lines.map((line) => [line]) });
}
