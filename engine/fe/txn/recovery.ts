// At start-up, brings the BE in line with the edit log, whatever a crash interrupted.
import { NeriteError } from '../../core/errors.ts';
import type { State } from '../state/state.ts';
import type { TransactionParts } from './transactions.ts';

/** Gives the tablets that lack data which the log says they have. */
export async function recover({ log, backend, tablets, publisher, logger }: TransactionParts): Promise<number[]> {
  const { state } = log;
  const report = await backend.report();
  const strangers = new Map(report.tablets.map(({ tabletId, version }) => [tabletId, version]));
  const lost = claimTablets(state, strangers);
  if (lost.length > 0)
    logger.error({ tabletIds: lost }, 'Tablets are missing or incomplete, so their tables will fail');

  for (const id of [...state.plannedTablets, ...state.droppedTablets]) strangers.delete(id);
  if (strangers.size > 0) {
    const tabletIds = [...strangers.keys()];
    logger.warn({ tabletIds }, 'Setting aside tablets that the catalog does not know');
    await backend.setAsideTablets({ tabletIds });
  }

  for (const txnId of report.pendingTxnIds) if (!state.unpublished.has(txnId)) await backend.abort({ txnId });
  for (const table of state.tablesById.values()) await tablets.bringUpToDate(table);
  await Promise.all([...state.unpublished.values()].map((commit) => publisher.publish(commit)));
  await tablets.remove([...state.plannedTablets, ...state.droppedTablets]);
  return lost;
}

/** Takes the catalog's tablets out of `versions`, and gives those that are missing or behind. */
function claimTablets(state: State, versions: Map<number, number>): number[] {
  const lost: number[] = [];
  for (const { database, name, partitions } of state.tablesById.values()) {
    for (const { tabletIds, visibleVersion, committedVersion } of partitions) {
      for (const id of tabletIds) {
        const version = versions.get(id) ?? 0;
        versions.delete(id);
        if (version < visibleVersion) lost.push(id);
        // Going on would hide acknowledged rows, and give their versions to other loads.
        if (version > committedVersion) {
          throw new NeriteError(
            'corruptData',
            `Tablet ${id} of table '${database}.${name}' is at version ${version}, but the edit log ends at version ` +
              `${committedVersion}, so the log has lost entries. Restore the whole data folder from one backup.`,
          );
        }
      }
    }
  }
  return lost;
}
