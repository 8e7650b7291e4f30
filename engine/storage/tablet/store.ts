// A BE's tablets. Each change is one entry in its journal.
import { basename, join } from 'node:path';
import { diskError } from '../../core/durable.ts';
import { NeriteError } from '../../core/errors.ts';
import { LocalJournal } from '../../core/journal/local-journal.ts';
import type { TabletSchema } from '../../core/schema.ts';
import { deserialize, serialize } from '../../core/serialize.ts';
import type { BackendReport, PublishRequest } from '../../proto/backend.ts';
import type { TabletVersion } from '../../proto/plan.ts';
import type { SegmentInfo } from '../segment/info.ts';
import { SegmentFiles } from './files.ts';
import {
  applyEntry,
  type Entry,
  type Image,
  imageOf,
  type StoredSegment,
  segmentsOf,
  stateOf,
  type TabletState,
} from './state.ts';

export interface Pin {
  readonly segments: readonly SegmentInfo[];
  release(): void;
}

const decode = (bytes: Uint8Array): unknown => deserialize(Buffer.from(bytes).toString());
const filesOf = (segments: readonly StoredSegment[]): string[] => segments.map(({ file }) => file);
const lostData = (tabletId: number, problem: string): NeriteError =>
  new NeriteError(
    'corruptData',
    `Tablet ${tabletId} ${problem}, so it has lost data. Restore the data folder, or TRUNCATE its table.`,
  );

export class TabletStore {
  readonly #folder: string;
  readonly #journal: LocalJournal;
  readonly #files: SegmentFiles;
  readonly #state: TabletState;
  readonly #pins = new Set<{ readonly tablets: readonly TabletVersion[]; readonly released: Promise<void> }>();
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(folder: string, journal: LocalJournal, state: TabletState) {
    this.#folder = folder;
    this.#journal = journal;
    this.#files = new SegmentFiles(folder);
    this.#state = state;
  }

  static async open(folder: string): Promise<TabletStore> {
    const journal = new LocalJournal(join(folder, 'journal'));
    try {
      const { image, entries } = await journal.read();
      const state = stateOf(image ? (decode(image) as Image) : { tablets: [], pending: [] });
      for (const entry of entries) applyEntry(state, decode(entry) as Entry);
      const store = new TabletStore(folder, journal, state);
      await store.#files.recover(new Set(filesOf(segmentsOf(state, state.tablets.keys()))));
      return store;
    } catch (error) {
      await journal.close();
      throw error;
    }
  }

  /** Where loads write their files, named by `segmentFileName`. */
  get stagingFolder(): string {
    return this.#files.staging;
  }

  report(): BackendReport {
    const tablets = [...this.#state.tablets.values()].map(({ id, version, rowsets }) => {
      const total = (measure: 'rowCount' | 'dataBytes'): number =>
        rowsets.flatMap(({ segments }) => segments).reduce((sum, segment) => sum + segment[measure], 0);
      return {
        tabletId: id,
        version,
        rowsetCount: rowsets.length,
        rowCount: total('rowCount'),
        dataBytes: total('dataBytes'),
      };
    });
    return { tablets, pendingTxnIds: [...this.#state.pending.keys()] };
  }

  /** The segments of each tablet as of its version. Their files stay until `release`. */
  pin(tablets: readonly TabletVersion[]): Pin {
    const segments = tablets.flatMap(({ tabletId, version }) => {
      const tablet = this.#state.tablets.get(tabletId);
      if (!tablet || tablet.version < version)
        throw lostData(tabletId, tablet ? `lacks version ${version}` : 'is missing');
      return tablet.rowsets.flatMap((rowset) => (rowset.lastVersion <= version ? rowset.segments : []));
    });
    let resolve = (): void => {};
    const released = new Promise<void>((done) => {
      resolve = done;
    });
    const pin = { tablets, released };
    this.#pins.add(pin);
    return {
      segments: segments.map(({ file, ...segment }) => ({ ...segment, path: this.#files.pathOf(file) })),
      release: () => {
        this.#pins.delete(pin);
        resolve();
      },
    };
  }

  create(tabletIds: readonly number[], schema: TabletSchema): Promise<void> {
    return this.#inTurn(() =>
      this.#write({ kind: 'create', schema, tabletIds: tabletIds.filter((id) => !this.#state.tablets.has(id)) }),
    );
  }

  /** The files go first: if a crash comes between, the FE asks again. */
  async drop(tabletIds: readonly number[]): Promise<void> {
    const doomed = new Set(tabletIds);
    const readers = [...this.#pins].filter(({ tablets }) => tablets.some(({ tabletId }) => doomed.has(tabletId)));
    await Promise.all(readers.map(({ released }) => released));
    await this.#inTurn(async () => {
      await this.#files.remove(filesOf(segmentsOf(this.#state, tabletIds)));
      await this.#write({ kind: 'forget', tabletIds });
    });
  }

  setAside(tabletIds: readonly number[]): Promise<void> {
    return this.#inTurn(async () => {
      const tablets = tabletIds.flatMap((id) => this.#state.tablets.get(id) ?? []);
      await this.#files.setAside(filesOf(segmentsOf(this.#state, tabletIds)), serialize(tablets));
      await this.#write({ kind: 'forget', tabletIds });
    });
  }

  /** Makes staged segments, by tablet, into pending rowsets that survive a crash. */
  async prepare(txnId: number, staged: ReadonlyMap<number, readonly SegmentInfo[]>): Promise<void> {
    const rowsets = [...staged].map(([tabletId, segments]) => ({
      tabletId,
      segments: segments.map(({ path, ...segment }) => ({ ...segment, file: basename(path) })),
    }));
    const files = filesOf(rowsets.flatMap(({ segments }) => segments));
    await this.#files.syncStaged(files).catch((error: unknown) => {
      throw diskError('write', this.#folder, error);
    });
    await this.#inTurn(async () => {
      const missing = rowsets.find(({ tabletId }) => !this.#state.tablets.has(tabletId));
      if (missing) throw lostData(missing.tabletId, 'is missing');
      await this.#write({ kind: 'prepare', txnId, rowsets });
      await this.#files.install(files);
    });
  }

  publish({ txnId, tablets }: PublishRequest): Promise<void> {
    return this.#inTurn(async () => {
      const prepared = new Set(this.#state.pending.get(txnId)?.map(({ tabletId }) => tabletId));
      const behind = tablets.filter(({ tabletId, version, hasRows }) => {
        const current = this.#state.tablets.get(tabletId)?.version ?? Infinity;
        if (current >= version) return false;
        if (current < version - 1) throw lostData(tabletId, `lacks version ${version - 1}`);
        if (hasRows && !prepared.has(tabletId)) throw lostData(tabletId, `lacks the rows of transaction ${txnId}`);
        return true;
      });
      if (behind.length > 0) await this.#write({ kind: 'publish', txnId, tablets: behind });
    });
  }

  abort(txnId: number): Promise<void> {
    return this.#inTurn(async () => {
      const rowsets = this.#state.pending.get(txnId);
      await this.#files.remove([
        ...(await this.#files.stagedBy(txnId)),
        ...filesOf(rowsets?.flatMap(({ segments }) => segments) ?? []),
      ]);
      if (rowsets) await this.#write({ kind: 'abort', txnId });
    });
  }

  async close(): Promise<void> {
    await this.#queue;
    await this.#journal.close();
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(change).catch((error: unknown) => {
      throw diskError('write', this.#folder, error);
    });
    // Without an image the journal only grows, and nothing is lost.
    this.#queue = done.then(() => this.#saveImageIfDue()).catch(() => {});
    return done;
  }

  async #saveImageIfDue(): Promise<void> {
    if (this.#journal.wantsImage) await this.#journal.saveImage(Buffer.from(serialize(imageOf(this.#state))));
  }

  async #write(entry: Entry): Promise<void> {
    try {
      await this.#journal.append(Buffer.from(serialize(entry)));
    } catch (error) {
      await this.#journal.settle();
      throw error;
    }
    applyEntry(this.#state, entry);
  }
}
