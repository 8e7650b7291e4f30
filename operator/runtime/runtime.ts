import type { Logger } from 'pino';
import type { KubernetesApi } from './api.ts';
import type { Metrics } from './metrics.ts';

/** What every controller shares. */
export interface Runtime {
  readonly api: KubernetesApi;
  readonly log: Logger;
  readonly metrics: Metrics;
  /** Without one, every namespace is watched. */
  readonly namespace?: string;
}
