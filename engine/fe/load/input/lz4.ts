// Reads LZ4 frames as they come. lz4-napi takes only a whole frame, and no block that refers to the one before it.
import xxhash from 'xxhash-wasm';

const MAGIC = 0x184d_2204;
const FLAG = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksum: 0x10 } as const;
const VERSION = 1;
const IS_STORED = 2 ** 31;
/** How far back a match may lie. */
const WINDOW_BYTES = 64 << 10;
const LEAST_MATCH = 4;
const MORE_FOLLOWS = 15;

export async function* readLz4Frames(input: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const [source, { h32Raw, create32 }] = [new ByteSource(input), await xxhash()];
  const word = async (): Promise<number> => (await source.take(4)).readUInt32LE();
  const verify = async (checksum: number): Promise<void> => {
    if ((await word()) !== checksum >>> 0) throw new Error('a checksum does not match');
  };
  while (await source.has(1)) {
    if ((await word()) !== MAGIC) throw new Error('it is not an LZ4 frame');
    const [flags, sizes] = await source.take(2);
    if (flags >> 6 !== VERSION || flags & FLAG.dictionary)
      throw new Error('its frame needs a dictionary, or a later version');
    await source.take(flags & FLAG.contentSize ? 9 : 1);
    const [blockBytes, content] = [256 << (2 * ((sizes >> 4) & 7)), create32()];
    const window = Buffer.alloc(WINDOW_BYTES + blockBytes);
    let start = 0;
    for (let size = await word(); size !== 0; size = await word()) {
      if (size % IS_STORED > blockBytes) throw new Error('a block is larger than its frame allows');
      const block = await source.take(size % IS_STORED);
      if (flags & FLAG.blockChecksum) await verify(h32Raw(block));
      const end = size >= IS_STORED ? start + block.copy(window, start) : decodeLz4Block(block, window, start);
      const piece = new Uint8Array(window.subarray(start, end));
      content.update(piece);
      yield piece;
      start = window.copy(window, 0, Math.max(0, end - WINDOW_BYTES), end);
    }
    if (flags & FLAG.contentChecksum) await verify(content.digest());
  }
}

/** Writes from `start` on, and gives where it ended. */
export function decodeLz4Block(block: Uint8Array, output: Buffer, start: number): number {
  let [at, end] = [0, start];
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === MORE_FOLLOWS; more; more = block[at++] === 255) length += block[at];
    return length;
  };
  const expect = (isSound: boolean): void => {
    if (!isSound) throw new Error('a block is damaged');
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    expect(at + literals <= block.length && end + literals <= output.length);
    for (const stop = at + literals; at < stop; ) output[end++] = block[at++];
    if (at === block.length) break;
    const distance = block[at++] + (block[at++] << 8);
    const stop = end + LEAST_MATCH + lengthFrom(token & MORE_FOLLOWS);
    expect(at <= block.length && distance > 0 && distance <= end && stop <= output.length);
    for (; end < stop; end++) output[end] = output[end - distance];
  }
  return end;
}

class ByteSource {
  readonly #pieces: AsyncIterator<Uint8Array>;
  #held = Buffer.alloc(0);

  constructor(input: AsyncIterable<Uint8Array>) {
    this.#pieces = input[Symbol.asyncIterator]();
  }

  async has(count: number): Promise<boolean> {
    const pieces: Uint8Array[] = [this.#held];
    for (let length = this.#held.length; length < count; ) {
      const { done, value } = await this.#pieces.next();
      if (done) break;
      pieces.push(value);
      length += value.length;
    }
    if (pieces.length > 1) this.#held = Buffer.concat(pieces);
    return this.#held.length >= count;
  }

  async take(count: number): Promise<Buffer> {
    if (!(await this.has(count))) throw new Error('it ends in the middle of a frame');
    const taken = this.#held.subarray(0, count);
    this.#held = this.#held.subarray(count);
    return taken;
  }
}
