// Every command's flags. A command's own file is imported only when it runs, which keeps start-up short.
import { createRequire } from 'node:module';
import { Command, type Option } from 'commander';
import {
  DEFAULT_HOST,
  DEFAULT_HTTP_PORT,
  DEFAULT_QUERY_PORT,
  DEFAULT_SIDECAR_PORT,
  DEFAULT_URL,
  flag,
  nonEmpty,
  readSwitchVariables,
  wholeNumber,
} from './flags.ts';

const MAX_THREADS = 256;
const MAX_DEMO_ROWS = 1_000_000_000;
const port = wholeNumber(0, 65_535);

const urlFlag = (): Option => flag('--url <url>', "the server's HTTP address").default(DEFAULT_URL);
const dataDirFlag = (description: string): Option => flag('--data-dir <folder>', description).argParser(nonEmpty);
const queryPortFlag = (description: string): Option => flag('--query-port <port>', description).argParser(port);
const httpPortFlag = (description: string): Option => flag('--http-port <port>', description).argParser(port);
const hostFlag = (): Option =>
  flag('--host <address>', 'the address to listen on; beyond loopback, it needs a root password')
    .argParser(nonEmpty)
    .default(DEFAULT_HOST);
const threadsFlag = (): Option =>
  flag('--threads <count>', 'worker threads (default: one for each core)').argParser(wholeNumber(1, MAX_THREADS));

export function createProgram(): Command {
  const { description, version } = createRequire(import.meta.url)('#package');
  const program = new Command('nerite')
    .description(description)
    .version(version)
    .addHelpText('afterAll', '\nThe root password comes from NERITE_ROOT_PASSWORD or NERITE_ROOT_PASSWORD_FILE.')
    .hook('preAction', (_program, command) => readSwitchVariables(command));

  program
    .command('demo')
    .description('start a server with example tables and generated rows, and run a few queries')
    .addOption(dataDirFlag('where to keep the data (default: a temporary folder, removed at exit)'))
    .addOption(hostFlag())
    .addOption(queryPortFlag(`the MySQL port (default: ${DEFAULT_QUERY_PORT}, or a free one)`))
    .addOption(httpPortFlag(`the HTTP port (default: ${DEFAULT_HTTP_PORT}, or a free one)`))
    .addOption(threadsFlag())
    .addOption(flag('--rows <count>', 'orders to generate').argParser(wholeNumber(1, MAX_DEMO_ROWS)).default(1_000_000))
    .action(async (options) => (await import('./demo.ts')).demo(options));

  program
    .command('serve')
    .description('run a whole database in this process')
    .addOption(dataDirFlag('where to keep the data').default('nerite-data'))
    .addOption(hostFlag())
    .addOption(queryPortFlag('the MySQL port; 0 takes a free one').default(DEFAULT_QUERY_PORT))
    .addOption(httpPortFlag('the HTTP port; 0 takes a free one').default(DEFAULT_HTTP_PORT))
    .addOption(threadsFlag())
    .addOption(
      flag('--sidecar <socket>', 'where nerite sidecar listens (default: run its jobs here)').argParser(nonEmpty),
    )
    .action(async (options) => (await import('./serve.ts')).serve(options));

  program
    .command('sidecar')
    .description("compact and scrub a server's files, in a process of its own")
    .addOption(dataDirFlag("the server's data folder").default('nerite-data'))
    .addOption(flag('--socket <path>', 'the unix socket to take jobs on').argParser(nonEmpty).makeOptionMandatory())
    .addOption(flag('--host <address>', 'the address for metrics and health').argParser(nonEmpty).default(DEFAULT_HOST))
    .addOption(httpPortFlag('the HTTP port; 0 takes a free one').default(DEFAULT_SIDECAR_PORT))
    .action(async (options) => (await import('./sidecar.ts')).sidecar(options));

  program
    .command('apply')
    .description('create the tables that NeriteTable manifests declare')
    .addOption(
      flag('-f, --file <path>', 'a manifest, a folder of them, or - for standard input; may be repeated')
        .argParser((path: string, earlier: string[] = []) => [...earlier, path])
        .makeOptionMandatory(),
    )
    .addOption(flag('--dry-run', 'print the plan and change nothing'))
    .addOption(urlFlag())
    .action(async (options) => (await import('./apply.ts')).apply(options));

  program
    .command('load')
    .description('load CSV files into a table, each as one transaction')
    .argument('<db.table>', 'the table to load')
    .argument('<file...>', 'CSV files, or - for standard input')
    .addOption(flag('--separator <text>', 'what stands between fields; \\t is a tab').argParser(nonEmpty).default(','))
    .addOption(flag('--no-header', "the first line is data, with fields in the order of the table's columns"))
    .addOption(flag('--skip-unknown-columns', 'leave out fields whose header names no column of the table'))
    .addOption(flag('--label <label>', 'a name for the load; one label loads only once').argParser(nonEmpty))
    .addOption(urlFlag())
    .action(async (table, files, options) => (await import('./load.ts')).load(table, files, options));

  program
    .command('sql')
    .description('run statements from -e, from standard input, or in a shell')
    .addOption(flag('-e, --execute <statements>', 'run these and exit'))
    .addOption(flag('-D, --database <name>', 'the database to start in'))
    .addOption(flag('--format <format>', 'how to print rows').choices(['table', 'csv', 'json']).default('table'))
    .addOption(flag('--url <url>', "the server's HTTP address, or mysql://HOST:PORT").default(DEFAULT_URL))
    .action(async (options) => (await import('./sql.ts')).sql(options));

  return program;
}
