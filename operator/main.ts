#!/usr/bin/env node
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from './operator.ts';

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a port from 0 to 65535.');
}

const DEFAULT_ETCD_IMAGE = 'registry.k8s.io/etcd:3.7.0-0';

async function run(options: OperatorOptions): Promise<void> {
  const askedToStop = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  const { startOperator } = await import('./operator.ts');
  const operator = await startOperator(options);
  await askedToStop;
  await operator.stop();
}

const program = new Command('nerite-operator')
  .description('Runs Nerite clusters, and keeps their tables in step with their Kubernetes resources')
  .version(createRequire(import.meta.url)('#package').version)
  .addOption(
    new Option('--kubeconfig <file>', "default: KUBECONFIG, ~/.kube/config, or the pod's service account").env(
      'NERITE_KUBECONFIG',
    ),
  )
  .addOption(new Option('--namespace <name>', 'the one namespace to watch (default: all)').env('NERITE_NAMESPACE'))
  .addOption(new Option('--engine-image <image>', 'for new clusters that name none').env('NERITE_ENGINE_IMAGE'))
  .addOption(
    new Option('--etcd-image <image>', 'the same, for their etcd').env('NERITE_ETCD_IMAGE').default(DEFAULT_ETCD_IMAGE),
  )
  .addOption(
    new Option('--lease-identity <name>', 'its name in the election, which no other running copy may have')
      .env('NERITE_LEASE_IDENTITY')
      .default(randomUUID(), 'a random one'),
  )
  .addOption(
    new Option('--host <address>', 'where to serve metrics and health').env('NERITE_HOST').default('127.0.0.1'),
  )
  .addOption(
    new Option('--http-port <port>', '0 takes a free one').env('NERITE_HTTP_PORT').argParser(parsePort).default(8080),
  )
  .action(run);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`nerite-operator: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
