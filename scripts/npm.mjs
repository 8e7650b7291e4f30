import { spawnSync } from 'node:child_process';

/** Output goes to standard error, which keeps the standard output of `npm pack --json` parseable. */
function runOrExit(command, args, options) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', process.stderr, 'inherit'], ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs what the lock file in `folder` lists. */
export function cleanInstall(folder, flags) {
  // The npm that runs a script hands down its own settings, such as --global or --dry-run.
  const here = ['--global=false', '--location=project', '--prefix=.', '--dry-run=false'];
  const args = ['ci', '--no-audit', '--no-fund', ...here, ...flags];
  runOrExit('npm', args, { cwd: folder, shell: process.platform === 'win32' });
}
