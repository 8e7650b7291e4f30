import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { diskError } from '../../core/durable.ts';

/** A file of 32-bit words that need not survive a crash. It is made by the first write. */
export class ScratchFile {
  readonly #path: string;
  #descriptor: number | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  write(position: number, words: Uint32Array): void {
    try {
      this.#descriptor ??= openSync(this.#path, 'wx+');
      for (let done = 0; done < words.byteLength; ) {
        done += writeSync(this.#descriptor, words, done, words.byteLength - done, position * 4 + done);
      }
    } catch (error) {
      throw diskError('write', this.#path, error);
    }
  }

  read(position: number, words: Uint32Array): void {
    for (let done = 0; done < words.byteLength; ) {
      const bytes = readSync(this.#descriptor ?? -1, words, done, words.byteLength - done, position * 4 + done);
      if (bytes === 0) throw diskError('read', this.#path, 'it is cut short');
      done += bytes;
    }
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
