import { pino } from 'pino';
import { CLUSTER } from '../crds/schema/cluster.ts';
import { COLOCATION_GROUP } from '../crds/schema/colocation-group.ts';
import { TABLE } from '../crds/schema/table.ts';
import { Connections } from './cluster/connections.ts';
import { reconcileCluster } from './cluster/reconcile.ts';
import { reconcileColocationGroup } from './colocation-group/reconcile.ts';
import { KubernetesApi } from './runtime/api.ts';
import { Controller } from './runtime/controller.ts';
import { serveHealthAndMetrics } from './runtime/http.ts';
import { loadKubeconfig } from './runtime/kubeconfig.ts';
import { createMetrics } from './runtime/metrics.ts';
import { reconcileTable, type TableResource, usesCluster } from './table/reconcile.ts';

export interface OperatorOptions {
  readonly kubeconfig?: string;
  readonly namespace?: string;
  readonly host: string;
  readonly httpPort: number;
}

export async function startOperator(options: OperatorOptions): Promise<{ stop(): Promise<void> }> {
  const log = pino({
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  });
  const api = new KubernetesApi(loadKubeconfig(options.kubeconfig));
  const metrics = createMetrics();
  const runtime = { api, log, metrics, namespace: options.namespace };

  const connections = new Connections(api);
  const clusters = new Controller(runtime, CLUSTER, (cluster) => reconcileCluster(cluster, connections));
  const groups = new Controller(runtime, COLOCATION_GROUP, reconcileColocationGroup);
  const tables: Controller<TableResource> = new Controller(runtime, TABLE, (table) =>
    reconcileTable(table, { api, connections, clusters: clusters.cache, tables: tables.cache }),
  );
  clusters.cache.onChange((cluster) => tables.enqueueWhere((table) => usesCluster(table, cluster)));

  const controllers = [clusters, groups, tables];
  const findProblem = (): string | undefined => controllers.map(({ cache }) => cache.problem).find(Boolean);
  const http = await serveHealthAndMetrics(options.host, options.httpPort, metrics.registry, findProblem);
  log.info({ httpPort: http.port, namespace: options.namespace }, 'started');

  for (const { cache } of controllers) cache.start();
  // With a cache still empty, a table would take its cluster for deleted.
  void Promise.all(controllers.map(({ cache }) => cache.listed)).then(() => {
    for (const controller of controllers) controller.start();
  });

  return {
    async stop(): Promise<void> {
      await Promise.all(controllers.map((controller) => controller.stop()));
      await http.close();
      log.info('stopped');
    },
  };
}
