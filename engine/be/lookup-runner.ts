import { setImmediate as nextTurn } from 'node:timers/promises';
import { mayMatch } from '../core/domain.ts';
import type { Value } from '../core/values.ts';
import type { WorkerPool } from '../exec/workers/pool.ts';
import type { LookupRequest } from '../proto/backend.ts';
import type { TabletVersion } from '../proto/plan.ts';
import type { SegmentView } from '../proto/tablet.ts';
import { zoneMapOf } from '../proto/tablet.ts';
import type { TabletStore } from '../storage/tablet/store.ts';
import type { RowLookup } from '../storage/unique/look-up.ts';
import type { KeyService } from './key-service.ts';

type Row = Value[] | null;
type Pool = Pick<WorkerPool<KeyService>, 'call' | 'leastBusy'>;

/** The lookups that come while a worker has the batch before. They share pins, and a message costs as much as several. */
interface Batch {
  readonly lookups: RowLookup[];
  readonly pins: Map<string, { readonly release: () => void; readonly segments: readonly Pinned[] }>;
  readonly rows: Promise<Row[]>;
}

interface Pinned {
  readonly whole: SegmentView;
  /** Without what a worker has no need of. */
  readonly sent: SegmentView;
}

/** Finds rows by key, with no arena and no generated code. */
export class LookupRunner {
  readonly #pool: Pool;
  readonly #store: TabletStore;
  #next: Batch | undefined;
  #last: Promise<unknown> | undefined;

  constructor(pool: Pool, store: TabletStore) {
    this.#pool = pool;
    this.#store = store;
  }

  async lookUp({ tablet, keyColumns, key, columns }: LookupRequest): Promise<Row> {
    this.#next ??= this.#begin();
    const end = { value: key[0], inclusive: true };
    const domain = { columnId: keyColumns[0].storedId, allowsNull: false, intervals: [{ low: end, high: end }] };
    const views = this.#pin(this.#next, tablet)
      .filter(({ whole }) => mayMatch(domain, zoneMapOf(whole, keyColumns[0])))
      .map(({ sent }) => sent);
    const index = this.#next.lookups.push({ views, keyColumns, key, columns }) - 1;
    return (await this.#next.rows)[index];
  }

  #pin({ pins }: Batch, tablet: TabletVersion): readonly Pinned[] {
    const name = `${tablet.tabletId} ${tablet.version}`;
    const known = pins.get(name);
    if (known) return known.segments;
    const { tablets, release } = this.#store.pin([tablet]);
    const segments = tablets.flat(2).map((whole) => ({ whole, sent: { ...whole, zoneMaps: {}, indexes: undefined } }));
    pins.set(name, { release, segments });
    return segments;
  }

  #begin(): Batch {
    const [lookups, pins]: [Batch['lookups'], Batch['pins']] = [[], new Map()];
    const send = async (): Promise<Row[]> => {
      await this.#last;
      await nextTurn();
      this.#next = undefined;
      try {
        return lookups.length > 0 ? await this.#pool.call(this.#pool.leastBusy(), 'lookUpAll', lookups) : [];
      } finally {
        for (const { release } of pins.values()) release();
      }
    };
    const rows = send();
    this.#last = rows.catch(() => {});
    return { lookups, pins, rows };
  }
}
