// SQL that is written in two dialects at once.
import { duckString } from '../support/answers.ts';

export interface Sql {
  readonly nerite: string;
  readonly duck: string;
}

type Piece = Sql | string | number;

const inDialect = (piece: Piece, dialect: keyof Sql): string =>
  typeof piece === 'object' ? piece[dialect] : String(piece);

export function sql(strings: TemplateStringsArray, ...pieces: readonly Piece[]): Sql {
  const render = (dialect: keyof Sql): string =>
    String.raw({ raw: strings }, ...pieces.map((piece) => inDialect(piece, dialect)));
  return { nerite: render('nerite'), duck: render('duck') };
}

/** For where the dialects differ. */
export const dialects = (nerite: Piece, duck: Piece): Sql => ({
  nerite: inDialect(nerite, 'nerite'),
  duck: inDialect(duck, 'duck'),
});

export const list = (pieces: readonly Piece[], separator = ', '): Sql => ({
  nerite: pieces.map((piece) => inDialect(piece, 'nerite')).join(separator),
  duck: pieces.map((piece) => inDialect(piece, 'duck')).join(separator),
});

/** A clause that is left out when it has nothing in it. */
export const clause = (keyword: string, pieces: readonly Piece[], separator?: string): Sql =>
  pieces.length === 0 ? sql`` : sql` ${keyword} ${list(pieces, separator)}`;

export const quoted = (text: string): Sql => dialects(duckString(text.replaceAll('\\', '\\\\')), duckString(text));
