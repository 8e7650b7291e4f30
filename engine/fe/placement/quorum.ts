// A write counts once a majority of each tablet's replicas have it.
import { messageOf, NeriteError, Unreachable } from '../../core/errors.ts';
import { mostTelling } from '../cluster/backends.ts';
import { type Bucket, currentOf, type ReplicaId } from '../state/replicas.ts';

/** Gives the current replicas that lack the write, and throws if too few have it. `failures` may say why, by BE. */
export function missedReplicas(
  buckets: readonly Bucket[],
  hasWrite: (backendId: number, bucket: Bucket) => boolean,
  failures: ReadonlyMap<number, unknown>,
  isOneEnough = false,
): ReplicaId[] {
  return buckets.flatMap((bucket) => {
    const current = currentOf(bucket);
    const missed = current.filter((id) => !hasWrite(id, bucket));
    const [count, needed] = [current.length - missed.length, isOneEnough ? 1 : bucket.partition.quorum];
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
