import { isDeepStrictEqual } from 'node:util';
import type { ResourceKind } from '../../crds/schema/common.ts';
import { hasStatus } from './api.ts';
import { ResourceCache } from './cache.ts';
import { KeyedQueue, type Next } from './queue.ts';
import { keyOf, type Resource, resourcePath } from './resource.ts';
import type { Runtime } from './runtime.ts';
import { statusFor, type Verdict } from './status.ts';

const CONCURRENCY = 8;
/** Nothing tells the operator of a change inside the database or to a Secret, so it looks again this often. */
const RECHECK_MS = 30_000;

export type Outcome =
  /** `fields` are the kind's own part of the status. One that is left out stays as it is, and null removes it. */
  | (Verdict & { readonly fields?: Readonly<Record<string, object | null>> })
  /** The reconcile wrote the resource itself, and the watch will bring the new version, if there is one. */
  | { readonly state: 'updated' };

/** Reconciles each resource of one kind when it changes, and at intervals. This is the only writer of status. */
export class Controller<R extends Resource = Resource> {
  readonly cache: ResourceCache<R>;
  private readonly queue = new KeyedQueue(CONCURRENCY, (key) => this.work(key));
  private readonly runtime: Runtime;
  private readonly kind: ResourceKind;
  private readonly reconcile: (resource: R) => Promise<Outcome>;

  constructor(runtime: Runtime, kind: ResourceKind, reconcile: (resource: R) => Promise<Outcome>) {
    this.runtime = runtime;
    this.kind = kind;
    this.reconcile = reconcile;
    this.cache = new ResourceCache(runtime, kind);
    this.cache.onChange(({ metadata }) => this.queue.add(keyOf(metadata)));
  }

  enqueueWhere(matches: (resource: R) => boolean): void {
    for (const { metadata } of this.cache.all().filter(matches)) this.queue.add(keyOf(metadata));
  }

  start(): void {
    this.queue.start();
  }

  stop(): Promise<void> {
    this.cache.stop();
    return this.queue.stop();
  }

  private async work(key: string): Promise<Next> {
    const resource = this.cache.get(key);
    if (resource === undefined) return { kind: 'forget' };
    const { log, metrics } = this.runtime;
    const { kind } = this.kind;
    const stopTimer = metrics.reconcileSeconds.startTimer({ kind });
    try {
      const outcome = await this.reconcile(resource);
      if (outcome.state !== 'updated') await this.writeStatus(resource, outcome, outcome.fields);
      metrics.reconciles.inc({ kind, result: outcome.state });
      return outcome.state === 'waiting' ? { kind: 'retry' } : { kind: 'after', ms: RECHECK_MS };
    } catch (error) {
      const wasOutdated = hasStatus(error, 409) || hasStatus(error, 404);
      if (!wasOutdated) log.error({ kind, key, err: error }, 'reconcile failed');
      metrics.reconciles.inc({ kind, result: wasOutdated ? 'outdated' : 'error' });
      return { kind: 'retry' };
    } finally {
      stopTimer();
    }
  }

  private async writeStatus(resource: R, verdict: Verdict, fields: object = {}): Promise<void> {
    const { api, log, metrics } = this.runtime;
    const { metadata } = resource;
    const status = { ...fields, ...statusFor(resource, verdict, new Date()) };
    const before = new Map(Object.entries(resource.status ?? {}));
    if (Object.entries(status).every(([field, value]) => isDeepStrictEqual(before.get(field) ?? null, value))) return;

    await api.patch(`${resourcePath(this.kind, metadata)}/status`, metadata.resourceVersion, { status });
    metrics.statusWrites.inc({ kind: this.kind.kind });
    log.info(
      { kind: this.kind.kind, key: keyOf(metadata), state: verdict.state, reason: verdict.reason },
      verdict.message,
    );
  }
}
