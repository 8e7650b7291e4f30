// npm runs this before it packs the project, which includes installing it from a git URL.
//
// For a git URL, npm clones the repository and runs a second npm in the clone. Under `npm install --global`, the second
// inherits --global: it replaces the folder that the first is filling with a link to the clone, which is then deleted.
// Where that has happened, this puts the folder and its dependencies back.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  unlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cleanInstall } from './npm.mjs';

function findReplacedFolder() {
  const { _PACOTE_NO_PREPARE_: isInClone, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;
  if (!isInClone || !prefix) return undefined;
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name);
  return existsSync(folder) && realpathSync(folder) === realpathSync('.') ? folder : undefined;
}

/** `cpSync` looks before it makes or replaces anything, and fails if another process gets there in between. */
function copyBesideAnotherWriter(from, to) {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const copy = entry.isDirectory() ? copyBesideAnotherWriter : copyFileSync;
    copy(join(from, entry.name), join(to, entry.name));
  }
}

const replacedFolder = findReplacedFolder();
if (replacedFolder) {
  unlinkSync(replacedFolder);
  mkdirSync(replacedFolder, { recursive: true });
}

await import('./build.mjs');

// The first npm may still be unpacking into the folder, and a clean install there would fail to empty it.
if (replacedFolder) {
  const fresh = mkdtempSync(join(tmpdir(), 'nerite-install-'));
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(file, join(fresh, file));
  cleanInstall(fresh, ['--omit=dev', '--ignore-scripts', '--no-bin-links']);
  copyBesideAnotherWriter(fresh, replacedFolder);
  rmSync(fresh, { recursive: true });
}
