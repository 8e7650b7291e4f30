// Stored values are made from these hashes, so they can never change.

const scramble = (word: number): number => Math.imul(rotate(Math.imul(word, 0xcc9e_2d51), 15), 0x1b87_3593);
const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** The seed with which Doris's bitmap_hash uses it. */
const DEFAULT_SEED = 104_729;
const SECOND_SEED = 0x9e37_79b9;

/** MurmurHash3, in its 32-bit form. */
export function murmur32(bytes: Buffer, seed = DEFAULT_SEED): number {
  const whole = bytes.length & ~3;
  let hash = seed;
  for (let at = 0; at < whole; at += 4) {
    hash = (Math.imul(rotate(hash ^ scramble(bytes.readInt32LE(at)), 13), 5) + 0xe654_6b64) | 0;
  }
  if (whole < bytes.length) hash ^= scramble(bytes.readUIntLE(whole, bytes.length - whole));
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85eb_ca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2_ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function hash64(text: string): bigint {
  const bytes = Buffer.from(text);
  return (BigInt(murmur32(bytes, SECOND_SEED)) << 32n) | BigInt(murmur32(bytes));
}
