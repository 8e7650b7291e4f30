/*
 * Where a BE's segment files are.
 *
 *   staging/     being written. One that the journal does not name was never acknowledged, and is deleted at start-up.
 *   segments/    named by the journal. One that is not is a mystery, so it is set aside and never deleted.
 *   set-aside/   for an operator to look at
 */
import { mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { diskError, isMissingFile, makeFolder, syncFile, syncFolder, writeFileAtomically } from '../../core/durable.ts';
import { STAGING_FOLDER, stagedPrefix } from '../../proto/sidecar.ts';

/** Enough to keep a disk busy, and few enough to stay within the limit on open files. */
const FILES_AT_ONCE = 16;

export const segmentFileName = (owner: number | string, tabletId: number, segmentId: string): string =>
  `${stagedPrefix(owner)}${tabletId}_${segmentId}.seg`;

async function forEachFile(names: readonly string[], work: (name: string) => Promise<void>): Promise<void> {
  for (let from = 0; from < names.length; from += FILES_AT_ONCE)
    await Promise.all(names.slice(from, from + FILES_AT_ONCE).map(work));
}

export class SegmentFiles {
  readonly staging: string;
  readonly #segments: string;
  readonly #setAside: string;
  /** Files that the journal names, or may, and that are still in staging. The next start moves them. */
  readonly #unmoved = new Set<string>();

  constructor(dataDir: string) {
    this.staging = join(dataDir, STAGING_FOLDER);
    this.#segments = join(dataDir, 'segments');
    this.#setAside = join(dataDir, 'set-aside');
  }

  pathOf(name: string): string {
    return join(this.#unmoved.has(name) ? this.staging : this.#segments, name);
  }

  /** As a sidecar is told it. */
  relativePathOf(name: string): string {
    return `${basename(dirname(this.pathOf(name)))}/${name}`;
  }

  /** Finishes whatever a crash interrupted, given the files that the journal names as in use, and as replaced. */
  async recover(known: ReadonlySet<string>, garbage: readonly string[]): Promise<void> {
    await makeFolder(this.staging);
    await makeFolder(this.#segments);
    const staged = await readdir(this.staging);
    await this.install(staged.filter((name) => known.has(name)));
    await this.remove([...garbage, ...staged.filter((name) => !known.has(name))]);
    const strangers = (await readdir(this.#segments)).filter((name) => !known.has(name));
    if (strangers.length > 0) await this.setAside(strangers);
  }

  async syncStaged(names: readonly string[]): Promise<void> {
    await Promise.all([
      forEachFile(names, (name) => syncFile(join(this.staging, name))),
      syncFolder(this.staging),
    ]).catch((error: unknown) => {
      throw diskError('write', this.staging, error);
    });
  }

  /** Not synced: after a crash, the file is found under either name. One that will not move is read where it is. */
  install(names: readonly string[]): Promise<void> {
    return forEachFile(names, (name) =>
      rename(join(this.staging, name), join(this.#segments, name)).catch(() => this.spare([name])),
    );
  }

  spare(names: readonly string[]): void {
    for (const name of names) this.#unmoved.add(name);
  }

  async remove(names: readonly string[]): Promise<void> {
    for (const folder of [this.staging, this.#segments])
      await forEachFile(names, (name) => rm(join(folder, name), { force: true }));
    if (names.length > 0) await syncFolder(this.#segments);
  }

  /** Removes what a transaction or a job has left in staging. */
  async discard(owner: number | string): Promise<void> {
    const names = (await readdir(this.staging)).filter(
      (name) => name.startsWith(stagedPrefix(owner)) && !this.#unmoved.has(name),
    );
    await forEachFile(names, (name) => rm(join(this.staging, name), { force: true }));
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
