/*
 * Where a BE's segment files are.
 *
 *   staging/     being written. One that the journal does not name was never acknowledged, and is deleted at start-up.
 *   segments/    named by the journal. One that is not is a mystery, so it is set aside and never deleted.
 *   set-aside/   for an operator to look at
 */
import { mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isMissingFile, makeFolder, syncFile, syncFolder, writeFileAtomically } from '../../core/durable.ts';

/** Enough to keep a disk busy, and few enough to stay within the limit on open files. */
const FILES_AT_ONCE = 16;

export const segmentFileName = (txnId: number, tabletId: number, segmentId: string): string =>
  `${txnId}_${tabletId}_${segmentId}.seg`;

async function forEachFile(names: readonly string[], work: (name: string) => Promise<void>): Promise<void> {
  for (let from = 0; from < names.length; from += FILES_AT_ONCE)
    await Promise.all(names.slice(from, from + FILES_AT_ONCE).map(work));
}

export class SegmentFiles {
  readonly staging: string;
  readonly #segments: string;
  readonly #setAside: string;

  constructor(dataDir: string) {
    this.staging = join(dataDir, 'staging');
    this.#segments = join(dataDir, 'segments');
    this.#setAside = join(dataDir, 'set-aside');
  }

  pathOf(name: string): string {
    return join(this.#segments, name);
  }

  /** Finishes whatever a crash interrupted, given the files that the journal names. */
  async recover(known: ReadonlySet<string>): Promise<void> {
    await makeFolder(this.staging);
    await makeFolder(this.#segments);
    const staged = await readdir(this.staging);
    await this.install(staged.filter((name) => known.has(name)));
    await this.remove(staged.filter((name) => !known.has(name)));
    const strangers = (await readdir(this.#segments)).filter((name) => !known.has(name));
    if (strangers.length > 0) await this.setAside(strangers);
  }

  async syncStaged(names: readonly string[]): Promise<void> {
    await Promise.all([forEachFile(names, (name) => syncFile(join(this.staging, name))), syncFolder(this.staging)]);
  }

  /** Not synced: after a crash, the file is found under either name. */
  install(names: readonly string[]): Promise<void> {
    return forEachFile(names, (name) => rename(join(this.staging, name), this.pathOf(name)));
  }

  async remove(names: readonly string[]): Promise<void> {
    for (const folder of [this.staging, this.#segments])
      await forEachFile(names, (name) => rm(join(folder, name), { force: true }));
    if (names.length > 0) await syncFolder(this.#segments);
  }

  async stagedBy(txnId: number): Promise<string[]> {
    return (await readdir(this.staging)).filter((name) => name.startsWith(`${txnId}_`));
  }

  /** Moves files to a new folder, with what was known of them. */
  async setAside(names: readonly string[], description?: string): Promise<void> {
    await makeFolder(this.#setAside);
    const folder = await mkdtemp(join(this.#setAside, `${new Date().toISOString().slice(0, 10)}-`));
    if (description) await writeFileAtomically(join(folder, 'tablets.json'), description);
    await forEachFile(names, (name) =>
      rename(this.pathOf(name), join(folder, name)).catch((error: unknown) => {
        if (!isMissingFile(error)) throw error;
      }),
    );
    for (const changed of [folder, this.#setAside, this.#segments]) await syncFolder(changed);
  }
}
