import { Rights } from '../auth/rights.ts';
import { discoveryRoutes } from './discovery-routes.ts';
import { endPreparedLoad, failedPhase } from './second-phase.ts';

// Doris's routes.

import { NeriteError } from '../../core/errors.ts';
import type { DataType } from '../../core/types.ts';
import { NERITE_VERSION } from '../../core/version.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import { modelName } from '../catalog/model.ts';
import type { Services } from '../services.ts';
import { aggregationOf } from '../statements/describe.ts';
import { query } from './query.ts';
import { envelope, failure, type Route } from './router.ts';
import { failedLoad, streamLoad } from './stream-load.ts';

export function dorisRoutes(services: Services): Route[] {
  const { catalog, transactions, log, metrics, addresses, backends } = services;
  return [
    {
      method: 'PUT',
      path: '/api/:database/:table/_stream_load',
      isForLeader: true,
      isForUsers: true,
      explain: failedLoad,
      handle: (request) => streamLoad(services, request),
    },
    ...['/api/:database/_stream_load_2pc', '/api/:database/:table/_stream_load_2pc'].map(
      (path): Route => ({
        method: 'PUT',
        path,
        isForLeader: true,
        isForUsers: true,
        explain: failedPhase,
        handle: (request) => endPreparedLoad(services, request),
      }),
    ),
    ...discoveryRoutes(services),
    {
      method: 'GET',
      path: '/api/_load_error_log',
      isForLeader: true,
      isForUsers: true,
      handle({ query, identity }) {
        const { reasons, ...scope } = transactions.errorLogs.named(query.get('file') ?? '');
        new Rights(log.state, identity).require('load', scope);
        const headers = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };
        return { status: 200, headers, body: reasons.map((reason) => `${reason}\n`).join('') };
      },
    },
    {
      method: 'GET',
      path: '/api/:database/get_load_state',
      isForLeader: true,
      isForUsers: true,
      handle({ params, query, identity }) {
        new Rights(log.state, identity).requireSight({ database: params.database });
        const label = query.get('label');
        if (!label) throw new NeriteError('invalid', 'No label was given. Add ?label=... to the path.');
        return envelope(transactions.labels.stateOf(catalog.database(params.database).name, label));
      },
    },
    {
      method: 'GET',
      path: '/api/:database/:table/_schema',
      isForUsers: true,
      handle({ params, identity }) {
        new Rights(log.state, identity).requireSight(params);
        return envelope(describeSchema(catalog.table(params.database, params.table).definition));
      },
    },
    {
      method: 'POST',
      path: '/api/query/default_cluster/:database',
      isForUsers: true,
      handle: (request) => query(services, request),
    },
    {
      method: 'POST',
      path: '/api/query/default_cluster',
      isForUsers: true,
      handle: (request) => query(services, request),
    },
    {
      method: 'GET',
      path: '/api/bootstrap',
      isPublic: true,
      handle: () =>
        envelope({ queryPort: addresses.queryPort, version: NERITE_VERSION, usesTls: services.tls !== undefined }),
    },
    {
      method: 'GET',
      path: '/api/health',
      isPublic: true,
      handle() {
        const problem = log.refusal ?? services.membership?.staleness;
        if (problem) return failure(problem.message, 503);
        return envelope({ online_backend_num: backends.alive().length, total_backend_num: backends.all().length });
      },
    },
    {
      method: 'GET',
      path: '/metrics',
      isPublic: true,
      async handle() {
        const { registry } = metrics;
        return { status: 200, headers: { 'content-type': registry.contentType }, body: await registry.metrics() };
      },
    },
  ];
}

const KEYS_TYPES = { Duplicate: 'DUP_KEYS', Unique: 'UNIQUE_KEYS', Aggregate: 'AGG_KEYS' } as const;

const describeSchema = (definition: TableDefinition): object => ({
  status: 200,
  keysType: KEYS_TYPES[modelName(definition.model)],
  properties: definition.columns.map(({ name, type, comment, nullable }, index) => ({
    name,
    type: internalTypeName(type),
    ...(type.kind === 'decimal' && { precision: String(type.precision), scale: String(type.scale) }),
    comment,
    aggregation_type: index < definition.keyCount ? '' : aggregationOf(definition, definition.columns[index]),
    is_nullable: nullable ? 'Yes' : 'No',
    is_key: index < definition.keyCount ? 'Yes' : 'No',
  })),
});

function internalTypeName(type: DataType): string {
  if (type.kind === 'date' || type.kind === 'datetime') return `${type.kind.toUpperCase()}V2`;
  if (type.kind === 'json') return 'JSONB';
  if (type.kind !== 'decimal') return type.kind.toUpperCase();
  if (type.precision > 18) return 'DECIMAL128';
  return type.precision > 9 ? 'DECIMAL64' : 'DECIMAL32';
}
