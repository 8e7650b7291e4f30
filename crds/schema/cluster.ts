import { z } from 'zod';
import { baseStatus, count, name, type ResourceKind } from './common.ts';

const quantity = z.union([z.string(), z.int()]).meta({ 'x-kubernetes-int-or-string': true });

const resources = z
  .strictObject({
    requests: z.record(z.string(), quantity).optional().describe('What the scheduler sets aside, by resource name.'),
    limits: z.record(z.string(), quantity).optional().describe('The most that may be used, by resource name.'),
  })
  .describe("The container's CPU and memory.");

const frontends = z.strictObject({
  replicas: count.optional().describe('How many may become the leader.'),
  observers: z.int32().min(0).optional().describe('How many more only serve reads.'),
});

const backends = z.strictObject({
  replicas: count.optional().describe('How many to run.'),
  storage: z
    .strictObject({ size: quantity.describe('Its size, such as 100Gi.') })
    .optional()
    .describe('The data volume of each backend.'),
  sidecar: z
    .strictObject({ resources: resources.optional() })
    .optional()
    .describe('The container that rewrites data files beside each backend.'),
});

const etcd = z.strictObject({
  replicas: count.optional().describe('How many members to run. Default: as many as frontends.'),
  endpoints: z.array(z.string()).optional().describe('The URLs of an etcd of your own, in place of `replicas`.'),
});

const external = z.strictObject({
  url: z
    .string()
    .regex(/^https?:\/\/[^\s/@?#]+\/?$/, 'must look like http://host:8030')
    .describe("The frontend's HTTP address, such as http://host:8030."),
  credentialsSecret: name
    .optional()
    .describe('A Secret in this namespace with the keys `username` and `password`. Default: root, with no password.'),
});

const UNSUPPORTED = 'Not supported: the operator runs no pods, and reports the cluster as Stalled.';

export const clusterSpec = z
  .strictObject({
    external: external.optional().describe('An engine that runs elsewhere, in place of every other field.'),
    fe: frontends.optional().describe(`The frontends, which plan queries and keep the catalog. ${UNSUPPORTED}`),
    be: backends.optional().describe(`The backends, which hold the data. ${UNSUPPORTED}`),
    metadata: z
      .strictObject({ etcd: etcd.optional().describe('The etcd that holds the edit log.') })
      .optional()
      .describe(`Where the catalog is stored. ${UNSUPPORTED}`),
    image: z.string().optional().describe(`The engine's container image. ${UNSUPPORTED}`),
  })
  .describe('The cluster that is wanted.');

export type ClusterSpec = z.output<typeof clusterSpec>;

export const CLUSTER: ResourceKind = {
  kind: 'NeriteCluster',
  plural: 'neriteclusters',
  shortName: 'ncl',
  description: 'A Nerite database, in which NeriteTables are created.',
  spec: clusterSpec,
  status: baseStatus,
  columns: [{ name: 'URL', type: 'string', jsonPath: '.spec.external.url' }],
};
