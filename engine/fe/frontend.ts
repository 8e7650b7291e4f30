// Puts an FE together: replays its log, settles accounts with the BE, and opens its two ports.

import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { Journal } from '../core/journal/journal.ts';
import type { Backend } from '../proto/backend.ts';
import { Catalog } from './catalog/catalog.ts';
import { Tablets } from './catalog/tablets.ts';
import { adminRoutes } from './declare/routes.ts';
import { Heartbeat } from './heartbeat.ts';
import { compactionRoutes } from './http/compaction-routes.ts';
import { dorisRoutes } from './http/routes.ts';
import { createHttpListener } from './http/server.ts';
import { EditLog } from './journal/edit-log.ts';
import type { Listener } from './listener.ts';
import { Metrics } from './metrics.ts';
import { createMysqlListener } from './mysql/server.ts';
import type { Addresses, Services } from './services.ts';
import { Accounts } from './session/accounts.ts';
import { Sessions } from './session/sessions.ts';
import { tabletsOf } from './state/state.ts';
import { Publisher } from './txn/publisher.ts';
import { recover } from './txn/recovery.ts';
import { Transactions } from './txn/transactions.ts';

const LOGIN_TIMEOUT_MS = 10_000;
const PUBLISH_TIMEOUT_MS = 30_000;

export interface FrontendOptions extends Readonly<Addresses> {
  /** The FE closes the journal, and leaves the BE open. */
  readonly journal: Journal;
  readonly backend: Backend;
  readonly rootPassword: string;
  readonly logger: Logger;
  readonly registry: Registry;
  readonly loginTimeoutMs?: number;
  /** How long a write waits to become visible, before it is acknowledged as committed only. */
  readonly publishTimeoutMs?: number;
}

export class Frontend {
  readonly addresses: Addresses;
  readonly #services: Services;
  readonly #mysql: Listener;
  readonly #http: Listener;

  private constructor(log: EditLog, metrics: Metrics, options: FrontendOptions) {
    const { backend, logger, host, queryPort, httpPort } = options;
    const tablets = new Tablets(log, backend, logger);
    const catalog = new Catalog(log, tablets);
    const publisher = new Publisher(log, backend, logger, options.publishTimeoutMs ?? PUBLISH_TIMEOUT_MS);
    const parts = { log, catalog, tablets, publisher, backend, logger, metrics };
    this.addresses = { host, queryPort, httpPort };
    const sessions = new Sessions(log.state.globalVariables);
    this.#services = {
      ...parts,
      transactions: new Transactions(parts),
      heartbeat: new Heartbeat(parts, sessions.globals),
      sessions,
      accounts: new Accounts(options.rootPassword),
      addresses: this.addresses,
      startedAt: Date.now(),
    };
    this.#mysql = createMysqlListener(this.#services, options.loginTimeoutMs ?? LOGIN_TIMEOUT_MS);
    this.#http = createHttpListener(this.#services, [
      ...dorisRoutes(this.#services),
      ...compactionRoutes(this.#services),
      ...adminRoutes(catalog),
    ]);
    addGauges(this.#services);
  }

  static async start(options: FrontendOptions): Promise<Frontend> {
    let frontend: Frontend | undefined;
    try {
      const metrics = new Metrics(options.registry);
      frontend = new Frontend(await EditLog.open(options.journal, options.logger, metrics), metrics, options);
      await frontend.#open();
      return frontend;
    } catch (error) {
      await (frontend ?? options.journal).close();
      throw error;
    }
  }

  async close(): Promise<void> {
    const { publisher, heartbeat, tablets, log } = this.#services;
    await Promise.all([this.#mysql.close(), this.#http.close(), publisher.stopRetrying(), heartbeat.stop()]);
    await tablets.sweep();
    await log.close();
  }

  async #open(): Promise<void> {
    const { addresses, transactions } = this.#services;
    for (const id of await recover(this.#services)) transactions.lostTablets.add(id);
    await this.#services.heartbeat.beat();
    addresses.queryPort = await this.#mysql.listen(addresses.host, addresses.queryPort);
    addresses.httpPort = await this.#http.listen(addresses.host, addresses.httpPort);
  }
}

function addGauges({ metrics, sessions, transactions, log: { state } }: Services): void {
  metrics.gauge('doris_fe_connection_total', 'Open sessions', () => sessions.list().length);
  metrics.gauge('doris_fe_txn_status', 'Transactions that are writing, and those that wait to be visible', () => ({
    prepare: transactions.labels.countPreparing(),
    committed: state.unpublished.size,
  }));
  metrics.gauge('doris_fe_tablet_num', 'Tablets in the catalog', () =>
    [...state.tablesById.values()].reduce((sum, { partitions }) => sum + tabletsOf(partitions).length, 0),
  );
}
