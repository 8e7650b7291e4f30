// A bit for each row, set for NULL, in place of a vector's byte.
import { i64 } from '../../wasm/expr.ts';
import { defineKernels } from '../../wasm/kernels.ts';
import { load } from '../../wasm/memory.ts';

const EACH_BYTE = 0x0101_0101_0101_0101n;

export const nullMapBytes = (count: number): number => Math.ceil(count / 8);

/** Both work on eight rows at a time, by one multiplication. */
export const nullMaps = defineKernels((module) => ({
  encode: module.define('encodeNulls', ['i32', 'i32', 'i32'], undefined, (f, nulls, count, map) => {
    f.store(nulls.add(count), i64(0));
    f.forRange(
      0,
      count,
      (row) => f.store8(map.add(row.shrU(3)), load.i64(nulls.add(row)).mul(0x0102_0408_1020_4080n).shrU(56)),
      8,
    );
  }),
  decode: module.define('decodeNulls', ['i32', 'i32', 'i32'], undefined, (f, map, count, nulls) => {
    f.forRange(
      0,
      count,
      (row) => {
        const ownBits = load
          .u8(map.add(row.shrU(3)))
          .toU64()
          .mul(EACH_BYTE)
          .and(0x8040_2010_0804_0201n);
        f.store(
          nulls.add(row),
          ownBits
            .add(0x7fn * EACH_BYTE)
            .shrU(7)
            .and(EACH_BYTE),
        );
      },
      8,
    );
  }),
}));
