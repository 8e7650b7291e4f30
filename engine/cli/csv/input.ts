import { open } from 'node:fs/promises';
import { NeriteError } from '../../core/errors.ts';
import { parseHeader } from './header.ts';

const CHUNK_BYTES = 1024 * 1024;
const MAX_HEADER_BYTES = 1024 * 1024;
const BYTE_ORDER_MARK = Buffer.from('efbbbf', 'hex');

/** How files begin that are often taken for CSV. */
const OTHER_FORMATS: readonly (readonly [hex: string, message: string])[] = [
  ['fffe', 'It is UTF-16. Save it as UTF-8.'],
  ['feff', 'It is UTF-16. Save it as UTF-8.'],
  ['1f8b', 'It is compressed. Pipe it through `gzip -dc`, and name - as the file.'],
  ['504b0304', 'It is a spreadsheet or a zip archive. Save it as CSV.'],
  ['5041523115', 'It is Parquet, which is not supported. Convert it to CSV.'],
];
const SIGNATURE_BYTES = 5;

/** A file or standard input, read once from start to end, with a look at its first record on the way. */
export class CsvInput {
  /** In bytes, or 0 when unknown. */
  readonly size: number;
  private readonly source: AsyncIterableIterator<Buffer>;
  private start: Buffer = Buffer.alloc(0);

  private constructor(source: AsyncIterableIterator<Buffer>, size: number) {
    this.source = source;
    this.size = size;
  }

  static async open(path: string): Promise<CsvInput> {
    const file = path === '-' ? undefined : await open(path);
    const size = file ? (await file.stat()).size : 0;
    const stream = file ? file.createReadStream({ highWaterMark: CHUNK_BYTES }) : process.stdin;
    const input = new CsvInput(stream[Symbol.asyncIterator](), size);
    await input.checkSignature();
    return input;
  }

  async readHeader(separator: string): Promise<string[]> {
    for (let hasMore = true; ; hasMore = await this.readMore()) {
      if (!hasMore && this.start.length === 0) throw new NeriteError('invalid', 'It is empty, with no header line.');
      const header = parseHeader(this.start.toString() + (hasMore ? '' : '\n'), separator);
      if (header !== undefined) return header;
      if (!hasMore || this.start.length > MAX_HEADER_BYTES) {
        throw new NeriteError('invalid', 'Line 1, the header, does not end within 1 MB. Look for an unclosed quote.');
      }
    }
  }

  /** Everything but a byte order mark. The header stays, so that the server's line numbers are the file's. */
  async *bytes(onRead: (byteCount: number) => void): AsyncGenerator<Uint8Array> {
    onRead(this.start.length);
    yield this.start;
    for await (const chunk of this.source) {
      onRead(chunk.length);
      yield chunk;
    }
  }

  private async checkSignature(): Promise<void> {
    while (this.start.length < SIGNATURE_BYTES && (await this.readMore()));
    const signature = this.start.subarray(0, SIGNATURE_BYTES).toString('hex');
    const format = OTHER_FORMATS.find(([hex]) => signature.startsWith(hex));
    if (format) throw new NeriteError('unsupported', format[1]);
    if (this.start.subarray(0, 3).equals(BYTE_ORDER_MARK)) this.start = this.start.subarray(3);
  }

  private async readMore(): Promise<boolean> {
    const { done, value } = await this.source.next();
    if (!done) this.start = Buffer.concat([this.start, value]);
    return !done;
  }
}
