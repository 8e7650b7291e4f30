// npm runs this before it packs the project, which includes installing it from a git URL.
//
// For a git URL, npm clones the repository and runs a second npm in the clone. Under `npm install --global`, the second
// inherits --global: it replaces the folder that the first is filling with a link to the clone, which is then deleted.
// Where that has happened, this puts the folder and its dependencies back.
import { copyFileSync, existsSync, mkdirSync, readdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanInstall } from './npm.mjs';

function findReplacedFolder() {
  const { _PACOTE_NO_PREPARE_: isInClone, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;
  if (!isInClone || !prefix) return undefined;
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name);
  return existsSync(folder) && realpathSync(folder) === realpathSync('.') ? folder : undefined;
}

const QUIET_MS = 3000;

/** The first npm goes on unpacking dependencies into the folder, and a clean install would trip over them. */
async function untilQuiet(folder) {
  const countFiles = () => readdirSync(folder, { recursive: true }).length;
  for (let before; before !== countFiles(); await sleep(QUIET_MS)) before = countFiles();
}

const replacedFolder = findReplacedFolder();
if (replacedFolder) {
  unlinkSync(replacedFolder);
  mkdirSync(replacedFolder, { recursive: true });
}

await import('./build.mjs');

if (replacedFolder) {
  await untilQuiet(replacedFolder);
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(file, join(replacedFolder, file));
  cleanInstall(replacedFolder, ['--omit=dev', '--ignore-scripts']);
}
