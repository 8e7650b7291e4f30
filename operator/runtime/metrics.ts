import { Counter, collectDefaultMetrics, Histogram, Registry } from 'prom-client';

export interface Metrics {
  readonly registry: Registry;
  readonly reconciles: Counter<'kind' | 'result'>;
  readonly reconcileSeconds: Histogram<'kind'>;
  readonly statusWrites: Counter<'kind'>;
  readonly watchFailures: Counter<'kind'>;
}

export function createMetrics(): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const byKind = { labelNames: ['kind'] as const, registers: [registry] };
  return {
    registry,
    reconciles: new Counter({
      name: 'nerite_operator_reconciles_total',
      help: 'Reconciles, by how they ended.',
      labelNames: ['kind', 'result'],
      registers: [registry],
    }),
    reconcileSeconds: new Histogram({
      name: 'nerite_operator_reconcile_seconds',
      help: 'Time taken by a reconcile.',
      ...byKind,
    }),
    statusWrites: new Counter({ name: 'nerite_operator_status_writes_total', help: 'Changes of status.', ...byKind }),
    watchFailures: new Counter({
      name: 'nerite_operator_watch_failures_total',
      help: 'Lists and watches that failed.',
      ...byKind,
    }),
  };
}
