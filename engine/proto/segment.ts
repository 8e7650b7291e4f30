// The messages in a segment file's footer and index pages. docs/file-formats.md shows where they lie.
import protobuf from 'protobufjs';

const { root } = protobuf.parse(`
  syntax = "proto3";

  message PagePointer { uint32 offset = 1; uint32 length = 2; }

  // Numbers are little-endian at their width in a vector, and text is UTF-8.
  message Zone { bool has_null = 1; bool has_values = 2; bytes min = 3; bytes max = 4; }
  message Zones { repeated Zone zones = 1; }

  message OrdinalIndex { repeated uint32 offsets = 1; repeated uint32 lengths = 2; }

  message Column {
    uint32 id = 1;
    string type = 2;
    PagePointer ordinal_index = 3;
    // A Zones, with one for each page.
    PagePointer zone_maps = 4;
    PagePointer dictionary = 5;
    // For a column of the short key: a Zones, with one around each sampled row's value.
    PagePointer key_samples = 6;
    // The primary-key index, for a key column of a merge-on-write table: a Zones, with each block's last value.
    PagePointer last_keys = 7;
    // In bytes.
    uint32 longest_text = 8;
  }

  message Footer {
    string segment_id = 1;
    // The rows in each block. Page n of every column holds block n.
    repeated uint32 block_rows = 2;
    repeated Column columns = 3;
  }
`);

export interface PagePointer {
  readonly offset: number;
  readonly length: number;
}

export interface Zone {
  readonly hasNull: boolean;
  readonly hasValues: boolean;
  readonly min?: Uint8Array;
  readonly max?: Uint8Array;
}

export interface ColumnFooter {
  readonly id: number;
  readonly type: string;
  readonly ordinalIndex: PagePointer;
  readonly zoneMaps: PagePointer;
  readonly dictionary?: PagePointer | null;
  readonly keySamples?: PagePointer | null;
  readonly lastKeys?: PagePointer | null;
  readonly longestText: number;
}

export interface OrdinalIndex {
  readonly offsets: readonly number[];
  readonly lengths: readonly number[];
}

export interface Footer {
  readonly segmentId: string;
  readonly blockRows: readonly number[];
  readonly columns: readonly ColumnFooter[];
}

interface Codec<Message> {
  encode(message: Message): Uint8Array;
  decode(bytes: Uint8Array): Message;
}

function codecOf<Message extends object>(name: string): Codec<Message> {
  const type = root.lookupType(name);
  return {
    encode: (message) => type.encode(message).finish(),
    decode: (bytes) => type.decode(bytes) as unknown as Message,
  };
}

export const FOOTER = codecOf<Footer>('Footer');
export const ZONES = codecOf<{ readonly zones: readonly Zone[] }>('Zones');
export const ORDINAL_INDEX = codecOf<OrdinalIndex>('OrdinalIndex');
