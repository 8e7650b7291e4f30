// Copies a tablet from another BE, and lends this one's to others.
import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { diskError } from '../core/durable.ts';
import { NeriteError } from '../core/errors.ts';
import { unlessAborted } from '../core/turns.ts';
import type { CloneRequest } from '../proto/backend.ts';
import type { Badge } from '../proto/rpc/frames.ts';
import { type Sidecar, STAGING_FOLDER } from '../proto/sidecar.ts';
import { segmentFileName } from '../storage/tablet/files.ts';
import type { StoredSegment, Tablet } from '../storage/tablet/state.ts';
import type { TabletStore } from '../storage/tablet/store.ts';
import type { Peers } from './exchange/post-office.ts';
import type { Maintenance } from './maintenance/maintenance.ts';

const CHUNK_BYTES = 1 << 20;

export interface Membership {
  readonly peers: Peers;
  badge(): Badge;
}

export interface ClonerParts {
  readonly store: TabletStore;
  readonly sidecar: Sidecar;
  readonly maintenance: Maintenance;
}

const segmentsOf = (tablet: Tablet | undefined): StoredSegment[] =>
  tablet?.rowsets.flatMap(({ segments }) => segments) ?? [];

/** Gives the tablet once, and keeps its files until the borrower hangs up. */
export async function* lendTablet(store: TabletStore, tabletId: number, signal: AbortSignal): AsyncGenerator<Tablet> {
  const tablet = store.tablets.get(tabletId);
  if (!tablet) throw new NeriteError('corruptData', `Tablet ${tabletId} is missing from the BE that was to lend it.`);
  const unpin = store.readers.pin([tabletId]);
  try {
    yield tablet;
    await unlessAborted(new Promise(() => {}), signal);
  } finally {
    unpin();
  }
}

export async function* readSegment({ files }: TabletStore, file: string): AsyncGenerator<Uint8Array> {
  if (!/^\w+\.seg$/.test(file)) throw new NeriteError('invalid', "That is not a segment file's name.");
  try {
    yield* createReadStream(files.pathOf(file), { highWaterMark: CHUNK_BYTES });
  } catch (error) {
    throw diskError('read', files.pathOf(file), error);
  }
}

/** Segments that an earlier clone brought are not fetched again. Gives the bytes that were. */
export async function cloneTablet(
  { store, sidecar, maintenance }: ClonerParts,
  { peers, badge }: Membership,
  { tabletId, source }: CloneRequest,
  signal: AbortSignal,
): Promise<number> {
  const name = `clone${randomBytes(8).toString('hex')}`;
  // A compaction would replace the very segments that the next round could keep.
  const resume = await maintenance.compactor.hold(tabletId);
  try {
    for await (const lent of peers(source).lendTablet({ tabletId }, signal)) {
      const original = lent as Tablet;
      const sound = segmentsOf(store.tablets.get(tabletId)).filter(({ id }) => !maintenance.scrubber.isDamaged(id));
      const files = new Map(sound.map(({ id, file }) => [id, file]));
      const wanted = segmentsOf(original).filter(({ id }) => !files.has(id));
      for (const { id } of wanted) files.set(id, segmentFileName(name, tabletId, id));
      const here = (segment: StoredSegment): StoredSegment => ({ ...segment, file: files.get(segment.id) ?? '' });
      const segments = wanted.map(({ deletes: _deletes, ...segment }) => ({
        ...segment,
        path: `${STAGING_FOLDER}/${here(segment).file}`,
      }));
      if (segments.length > 0) await sidecar.fetch({ source, badge: badge(), segments }, signal);

      const fetched = wanted.map((segment) => here(segment).file);
      const rowsets = original.rowsets.map((rowset) => ({ ...rowset, segments: rowset.segments.map(here) }));
      await store.files.syncStaged(fetched);
      await store.locks.holding([tabletId], () => store.replace({ ...original, rowsets }, fetched), signal);
      maintenance.scrubber.forget(wanted.map(({ id }) => id));
      return wanted.reduce((sum, { dataBytes }) => sum + dataBytes, 0);
    }
    throw new NeriteError('unavailable', `${source} did not lend tablet ${tabletId}.`);
  } finally {
    resume();
    await store.files.discard(name).catch(() => {});
  }
}
