// Sends a load to every BE that has replicas of its tablets. Each reads all the input, and keeps its own rows.
import { randomInt } from 'node:crypto';
import { NeriteError } from '../../core/errors.ts';
import { Queue } from '../../core/queue.ts';
import { mergeStatistics, type Statistics } from '../../core/statistics.ts';
import { unlessAborted } from '../../core/turns.ts';
import { isDeterministic } from '../../functions/registry.ts';
import type { LoadedTablet, LoadRequest, LoadResult } from '../../proto/backend.ts';
import { type Backends, onEach } from '../cluster/backends.ts';
import { missedReplicas } from '../placement/quorum.ts';
import { bucketsOf, replicasOf, sharesOf, tabletIdsOf } from '../state/replicas.ts';
import type { Table } from '../state/state.ts';
import type { Load } from './load-plan.ts';

/** How many pieces of input a BE may be behind the fastest. */
const LEAD = 8;

export interface Replicated {
  readonly rowCount: number;
  readonly tablets: readonly LoadedTablet[];
  readonly statistics: Statistics;
  /** By BE, the tablets whose rows it has made durable. */
  readonly holdings: ReadonlyMap<number, ReadonlySet<number>>;
  readonly failures: ReadonlyMap<number, unknown>;
}

export async function replicate(
  backends: Backends,
  table: Table,
  request: LoadRequest,
  input: Load['input'],
  signal: AbortSignal,
): Promise<Replicated> {
  const loaded = new Set(request.layout.partitions.map(({ id }) => id));
  const buckets = bucketsOf(table.partitions.filter(({ id }) => loaded.has(id)));
  const shares = sharesOf(buckets, replicasOf);
  // The rows of a table with no partitions are refused, by any BE.
  if (shares.size === 0) for (const { id } of backends.alive().slice(0, 1)) shares.set(id, []);
  if (shares.size > 1 && request.derived?.some(({ expression }) => !isDeterministic(expression)))
    throw new NeriteError(
      'unsupported',
      'Each BE computes the header columns for itself, so it cannot use rand() or uuid(). Use INSERT ... SELECT.',
    );

  const seed = randomInt(2 ** 30);
  const results = new Map<number, LoadResult>();
  const branches = new Map([...shares.keys()].map((id) => [id, new Queue<Piece>()]));
  const failed = new AbortController();
  if (branches.size > 1) void feed(input, branches, signal).catch((error: unknown) => failed.abort(error));
  const failures = await onEach(shares, async (id, share) => {
    const branch = branches.get(id) as Queue<Piece>;
    try {
      const own = { ...request, seed, tabletIds: tabletIdsOf(share) };
      results.set(id, await backends.apiOf(id).load(own, shares.size > 1 ? branch : input, signal));
    } finally {
      branches.delete(id);
      branch.fail(undefined);
    }
  });
  failed.signal.throwIfAborted();
  // Of a tablet for which no BE answered, it is not even known whether it got rows.
  missedReplicas(buckets, 1, (id) => results.has(id), failures);
  if (results.size === 0)
    throw [...failures.values()][0] ?? new NeriteError('unavailable', 'No BE is alive. See SHOW BACKENDS.');
  return {
    ...combine([...results.values()]),
    failures,
    holdings: new Map([...results].map(([id, { tablets }]) => [id, new Set(tablets.map(({ tabletId }) => tabletId))])),
  };
}

type Piece = Load['input'] extends AsyncIterable<infer Item> ? Item : never;

/** Goes at the pace of the slowest BE that is still loading. */
async function feed(
  input: Load['input'],
  branches: ReadonlyMap<number, Queue<Piece>>,
  signal: AbortSignal,
): Promise<void> {
  try {
    for await (const piece of input) {
      if (branches.size === 0) return;
      for (const branch of branches.values()) branch.push(piece);
      await unlessAborted(Promise.all([...branches.values()].map((branch) => branch.drained(LEAD))), signal);
    }
    for (const branch of branches.values()) branch.end();
  } catch (error) {
    for (const branch of branches.values()) branch.fail(error);
    throw error;
  }
}

function combine(results: readonly LoadResult[]): Pick<Replicated, 'rowCount' | 'tablets' | 'statistics'> {
  const copies = results.flatMap(({ tablets }) => tablets);
  const tablets = [...new Map(copies.map((tablet) => [tablet.tabletId, tablet])).values()];
  const rowsIn = (some: readonly LoadedTablet[]): number => some.reduce((sum, { inputRows }) => sum + inputRows, 0);
  const merged = results.map(({ statistics }) => statistics).reduce(mergeStatistics, {});
  // Of the statistics, only the count of NULLs grows when a row is seen twice.
  const share = rowsIn(tablets) / Math.max(1, rowsIn(copies));
  const statistics = Object.entries(merged).map(([id, column]) => [
    id,
    { ...column, nullCount: Math.round(column.nullCount * share) },
  ]);
  return { rowCount: rowsIn(tablets), tablets, statistics: Object.fromEntries(statistics) };
}
