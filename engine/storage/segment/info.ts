import type { ZoneMap } from '../../core/domain.ts';

/** All that is known of a segment without opening it. Plain data. */
export interface SegmentInfo {
  /** Sixteen random hex digits, which the footer repeats. Caches know the segment by them. */
  readonly id: string;
  readonly path: string;
  readonly dataBytes: number;
  readonly rowCount: number;
  /** A block is a run of at most BATCH_ROWS rows. Every column has one page for each. */
  readonly blockCount: number;
  /** By column id. */
  readonly zoneMaps: Readonly<Record<number, ZoneMap>>;
}
