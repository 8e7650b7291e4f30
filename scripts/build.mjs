// Brings a checkout up to date with nothing but Node: installs missing dependencies, then compiles into dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const readManifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const manifest = readManifest('.');

function runOrExit(command, args, options) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', process.stderr, 'inherit'], ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled([name, version]) {
  const folder = join('node_modules', name);
  return existsSync(join(folder, 'package.json')) && readManifest(folder).version === version;
}

function installDependencies() {
  console.error('Installing dependencies...');
  // The npm that runs this script hands down its own settings, such as --global or --dry-run.
  const here = ['--global=false', '--location=project', '--prefix=.', '--dry-run=false'];
  runOrExit('npm', ['ci', '--include=dev', '--no-audit', '--no-fund', ...here], {
    shell: process.platform === 'win32',
  });
}

/** The compiler never removes the output of a source file that is gone. */
function removeStaleOutput() {
  for (const entry of readdirSync('dist', { recursive: true })) {
    const output = join('dist', entry);
    if (!existsSync(entry.replace(/\.js$/, '.ts'))) rmSync(output, { recursive: true, force: true });
  }
}

if (!Object.entries({ ...manifest.dependencies, ...manifest.devDependencies }).every(isInstalled)) {
  installDependencies();
}
runOrExit(process.execPath, [join('node_modules/typescript', readManifest('node_modules/typescript').bin.tsc)]);
removeStaleOutput();
for (const program of Object.values(manifest.bin)) chmodSync(program, 0o755);
