/*
 * The body of a data page, and of a dictionary.
 *
 *   [content: u8][has a null map: u8][rows: u16][null map][a block of numbers, of codes or of text]
 *
 * A page of text may be stored as the byte `symbols`, and then all the above as a block of encoding/symbols/.
 * A NULL row holds a copy of a neighbour's number or code, which costs no bits. Its text is empty.
 */
export const CONTENT = { numbers: 0, codes: 1, text: 2, symbols: 3 } as const;

export const HAS_NULLS = 1;
export const ROWS = 2;
export const PAGE_HEADER_BYTES = 4;
