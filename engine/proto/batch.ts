/**
 * Rows as they travel between roles: raw little-endian column buffers. `values` holds 4, 8 or 16 bytes a row, by the
 * column's physical type. For text it holds each row's end offset into `text`, as a u32. A NULL row's value is
 * arbitrary for fixed widths, and empty for text.
 */
export interface WireColumn {
  readonly values: Uint8Array;
  /** A byte for each row, 1 for NULL. Absent when there is none. */
  readonly nulls?: Uint8Array;
  readonly text?: Uint8Array;
}

/** At most BATCH_ROWS rows. */
export interface WireBatch {
  readonly rowCount: number;
  readonly columns: readonly WireColumn[];
}

export const bytesOfBatch = ({ columns }: WireBatch): number =>
  columns.reduce((sum, { values, nulls, text }) => sum + values.length + (nulls?.length ?? 0) + (text?.length ?? 0), 8);
