// All that a BE remembers of its tablets, and the journal entries that change it. They are stored, so a change to
// their meaning needs a new JOURNAL_VERSION.
import type { TabletSchema } from '../../core/schema.ts';
import { FIRST_VERSION, type PublishRequest } from '../../proto/backend.ts';
import type { SegmentInfo } from '../segment/info.ts';

/** Named within the data folder, so that the folder can move. */
export interface StoredSegment extends Omit<SegmentInfo, 'path'> {
  readonly file: string;
}

/** The rows that the versions from `firstVersion` to `lastVersion` added. A version that added none has no rowset. */
export interface Rowset {
  readonly firstVersion: number;
  readonly lastVersion: number;
  readonly segments: readonly StoredSegment[];
}

export interface Tablet {
  readonly id: number;
  readonly schema: TabletSchema;
  version: number;
  readonly rowsets: Rowset[];
}

export interface PendingRowset {
  readonly tabletId: number;
  readonly segments: readonly StoredSegment[];
}

export interface TabletState {
  readonly tablets: Map<number, Tablet>;
  /** By transaction. */
  readonly pending: Map<number, readonly PendingRowset[]>;
}

export type Entry =
  | { readonly kind: 'create'; readonly tabletIds: readonly number[]; readonly schema: TabletSchema }
  | { readonly kind: 'forget'; readonly tabletIds: readonly number[] }
  | { readonly kind: 'prepare'; readonly txnId: number; readonly rowsets: readonly PendingRowset[] }
  | ({ readonly kind: 'publish' } & PublishRequest)
  | { readonly kind: 'abort'; readonly txnId: number };

export interface Image {
  readonly tablets: readonly Tablet[];
  readonly pending: readonly (readonly [number, readonly PendingRowset[]])[];
}

export const imageOf = ({ tablets, pending }: TabletState): Image => ({
  tablets: [...tablets.values()],
  pending: [...pending],
});

export const stateOf = ({ tablets, pending }: Image): TabletState => ({
  tablets: new Map(tablets.map((tablet) => [tablet.id, tablet])),
  pending: new Map(pending),
});

export function applyEntry(state: TabletState, entry: Entry): void {
  const { tablets, pending } = state;
  switch (entry.kind) {
    case 'create':
      for (const id of entry.tabletIds)
        tablets.set(id, { id, schema: entry.schema, version: FIRST_VERSION, rowsets: [] });
      return;
    case 'forget':
      for (const id of entry.tabletIds) tablets.delete(id);
      for (const txnId of pending.keys()) keepPending(state, txnId, (id) => tablets.has(id));
      return;
    case 'prepare':
      pending.set(entry.txnId, entry.rowsets);
      return;
    case 'publish': {
      const added = new Map(pending.get(entry.txnId)?.map(({ tabletId, segments }) => [tabletId, segments]));
      for (const { tabletId, version } of entry.tablets) {
        const [tablet, segments] = [tablets.get(tabletId), added.get(tabletId)];
        if (tablet) tablet.version = version;
        if (segments) tablet?.rowsets.push({ firstVersion: version, lastVersion: version, segments });
        added.delete(tabletId);
      }
      keepPending(state, entry.txnId, (id) => added.has(id));
      return;
    }
    case 'abort':
      pending.delete(entry.txnId);
  }
}

function keepPending({ pending }: TabletState, txnId: number, keeps: (tabletId: number) => boolean): void {
  const kept = pending.get(txnId)?.filter(({ tabletId }) => keeps(tabletId)) ?? [];
  if (kept.length > 0) pending.set(txnId, kept);
  else pending.delete(txnId);
}

/** Published and pending alike. */
export function segmentsOf({ tablets, pending }: TabletState, tabletIds: Iterable<number>): StoredSegment[] {
  const ids = new Set(tabletIds);
  const published = [...ids].flatMap((id) => tablets.get(id)?.rowsets ?? []);
  const waiting = [...pending.values()].flat().filter(({ tabletId }) => ids.has(tabletId));
  return [...published, ...waiting].flatMap(({ segments }) => segments);
}
