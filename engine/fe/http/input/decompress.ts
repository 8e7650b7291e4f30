// A load's input, as it was before it was compressed.
import { pipeline, Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import { invalid, messageOf, NeriteError } from '../../../core/errors.ts';
import type { RequestBody } from '../body.ts';
import type { LoadHeaders } from '../load-headers.ts';
import { readLz4Frames } from './lz4.ts';

/** Real data is far below this, once there is enough of it to tell. */
const MOST_RATIO = 500;
const ANY_RATIO_BYTES = 256 << 20;

/** It tells gzip from zlib's deflate by their first bytes. */
const unzip = (input: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> =>
  pipeline(Readable.from(input), createUnzip({ chunkSize: 256 << 10 }), () => {});

const CODECS = { GZ: unzip, GZIP: unzip, DEFLATE: unzip, LZ4: readLz4Frames };
const CODEC_NAMES = Object.keys(CODECS) as (keyof typeof CODECS)[];

export function decompressed(headers: LoadHeaders, body: RequestBody): AsyncIterable<Uint8Array> {
  const name = [
    headers.choice('compress_type', ['PLAIN', ...CODEC_NAMES]),
    headers.choice('content-encoding', ['IDENTITY', ...CODEC_NAMES]),
  ].find((each) => each !== undefined && each !== 'PLAIN' && each !== 'IDENTITY');
  return name ? expand(name, body) : body;
}

async function* expand(name: keyof typeof CODECS, body: RequestBody): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  try {
    for await (const piece of CODECS[name](body)) {
      bytes += piece.length;
      if (bytes > ANY_RATIO_BYTES && bytes > MOST_RATIO * body.bytesRead)
        throw new NeriteError('limitExceeded', `The input expands over ${MOST_RATIO} times. Send it uncompressed.`);
      yield piece;
    }
  } catch (error) {
    if (error instanceof NeriteError) throw error;
    throw invalid(
      `The input cannot be read as ${name.toLowerCase()}: ${messageOf(error)}. Check compress_type, and that the file is whole.`,
    );
  }
}
