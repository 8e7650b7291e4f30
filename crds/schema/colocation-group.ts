import { z } from 'zod';
import { baseStatus, count, name, type ResourceKind } from './common.ts';

const colocationGroupSpec = z
  .strictObject({
    cluster: name.describe('The NeriteCluster, in this namespace, that holds the group.'),
    database: name.optional().describe('The database whose tables may join. Default: every database.'),
    buckets: count.describe('The bucket count of every table in the group.'),
    replicas: count.optional().describe('The replica count of every table in the group.'),
    keyTypes: z.array(name).min(1).describe('The SQL types of the distribution columns, in order.'),
  })
  .describe('The group that is wanted.');

export const COLOCATION_UNSUPPORTED = 'Colocation groups are not supported. Remove this NeriteColocationGroup.';

export const COLOCATION_GROUP: ResourceKind = {
  kind: 'NeriteColocationGroup',
  plural: 'neritecolocationgroups',
  shortName: 'ncg',
  description:
    'Tables whose matching buckets stay on the same backends. Not supported: the operator reports it as Stalled.',
  spec: colocationGroupSpec,
  status: baseStatus,
  columns: [
    { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster' },
    { name: 'Buckets', type: 'integer', jsonPath: '.spec.buckets' },
  ],
};
