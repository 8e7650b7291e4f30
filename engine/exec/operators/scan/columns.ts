import { mergeZoneMaps, type ZoneMap } from '../../../core/domain.ts';
import { physicalTypeOf } from '../../../core/types.ts';
import type { ScanColumn } from '../../../proto/plan.ts';
import { ColumnReader } from '../../../storage/segment/column-reader.ts';
import type { SegmentInfo } from '../../../storage/segment/info.ts';
import type { Segment } from '../../../storage/segment/segment.ts';
import type { Selection } from '../../../vector/vector.ts';
import { type Shape, shapeOfType } from '../../expression/shape.ts';
import type { Program } from '../../program/program.ts';
import { Slot } from '../../program/slot.ts';

/** The block that a scan is on. A new object for each, so that columns can tell whether they hold it. */
export interface Block {
  readonly segment: Segment;
  readonly index: number;
  readonly rowCount: number;
}

/** The zone maps of the very segments that will be read make a sure bound. */
function shapeIn({ type, storedId }: ScanColumn, segments: readonly SegmentInfo[]): Shape {
  const none: ZoneMap = { hasNull: false };
  const { hasNull, bounds } = segments.reduce((all, { zoneMaps }) => mergeZoneMaps(all, zoneMaps[storedId]), none);
  const shape = shapeOfType(type, hasNull);
  return shape.range ? { ...shape, range: { min: BigInt(bounds?.min ?? 0), max: BigInt(bounds?.max ?? 0) } } : shape;
}

/** One column of a scan, which is decoded only when first needed, and only for the rows that are then left. */
export class ScannedColumn {
  readonly slot: Slot;
  readonly #program: Program;
  readonly #column: ScanColumn;
  #reader: ColumnReader | undefined;
  #segment: Segment | undefined;
  #held: Block | undefined;

  constructor(program: Program, column: ScanColumn, segments: readonly SegmentInfo[]) {
    this.#program = program;
    this.#column = column;
    this.slot = new Slot(program, shapeIn(column, segments), physicalTypeOf(column.type));
  }

  readerOn(segment: Segment): ColumnReader {
    this.#reader ??= new ColumnReader(this.#program.arena, this.#column);
    if (this.#segment !== segment) this.#reader.open(segment);
    this.#segment = segment;
    return this.#reader;
  }

  holds(block: Block): boolean {
    return this.#held === block;
  }

  decode(block: Block, selection: Selection): void {
    if (this.holds(block)) return;
    this.readerOn(block.segment).read(
      block.index,
      this.slot.vector,
      selection.count < block.rowCount ? selection : undefined,
    );
    this.#held = block;
  }
}
