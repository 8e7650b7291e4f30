// A write counts once a majority of each tablet's replicas have it.
import { messageOf, NeriteError, Unreachable } from '../../core/errors.ts';
import { mostTelling } from '../cluster/backends.ts';
import { type Bucket, currentOf, type ReplicaId } from '../state/replicas.ts';

/** Gives the current replicas that lack the write, and throws if too few have it. `failures` may say why, by BE. */
export function missedReplicas(
  buckets: readonly Bucket[],
  needed: number,
  hasWrite: (backendId: number, bucket: Bucket) => boolean,
  failures: ReadonlyMap<number, unknown>,
): ReplicaId[] {
  return buckets.flatMap((bucket) => {
    const current = currentOf(bucket);
    const missed = current.filter((id) => !hasWrite(id, bucket));
    const count = current.length - missed.length;
    if (count >= needed) return missed.map((id): ReplicaId => [bucket.tabletId, id]);
    const cause = mostTelling(failures);
    if (cause !== undefined && !(cause instanceof Unreachable)) throw cause;
    throw new NeriteError(
      'unavailable',
      `Tablet ${bucket.tabletId} needs ${needed} sound replicas to take a write, and has ${count}. ` +
        `${cause === undefined ? '' : `${messageOf(cause)} `}See SHOW BACKENDS and SHOW REPLICA STATUS.`,
    );
  });
}
