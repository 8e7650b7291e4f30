// Which resource of a kind may change each thing in a database.
import type { DeclarationStatus } from '../../crds/schema/common.ts';
import type { ResourceCache } from '../runtime/cache.ts';
import type { Resource } from '../runtime/resource.ts';
import { keyOf } from '../runtime/resource.ts';
import type { Declaring } from './reconcile.ts';

export type Target = NonNullable<DeclarationStatus['owned']>;

export const isSameTarget = (a: Target, b: Target): boolean =>
  a.name === b.name && a.database === b.database && a.cluster === b.cluster;

export const describeTarget = ({ cluster, database, name }: Target): string =>
  `${database === undefined ? '' : `${database}.`}${name} in ${cluster}`;

/** The status records an owner. Until that is written, and has come back by the watch, a claim stands in for it. */
export class Owners {
  private readonly cache: Pick<ResourceCache<Declaring>, 'all'>;
  /** By uid. */
  private readonly claims = new Map<string, readonly Target[]>();

  constructor(cache: Pick<ResourceCache<Declaring>, 'all' | 'get' | 'onChange'>) {
    this.cache = cache;
    cache.onChange((resource) => {
      if (cache.get(keyOf(resource.metadata))?.metadata.uid !== resource.metadata.uid) this.release(resource);
    });
  }

  /** Gives the resource that has a better right to one of the targets, if there is one. */
  claim(
    resource: Declaring,
    targets: readonly Target[],
  ): { readonly name: string; readonly target: Target } | undefined {
    const { uid, name, namespace } = resource.metadata;
    const own = resource.status?.owned;
    for (const { metadata, status } of this.cache.all()) {
      if (metadata.uid === uid || metadata.namespace !== namespace) continue;
      for (const target of targets) {
        const isRecorded = status?.owned !== undefined && isSameTarget(status.owned, target);
        // Two statuses agree only if they were restored so. Then the first by name keeps it.
        const outranks =
          own && isSameTarget(own, target)
            ? isRecorded && metadata.name < name
            : isRecorded || this.claims.get(metadata.uid)?.some((each) => isSameTarget(each, target));
        if (outranks) return { name: metadata.name, target };
      }
    }
    this.claims.set(uid, targets);
    return undefined;
  }

  release({ metadata }: Resource): void {
    this.claims.delete(metadata.uid);
  }
}
