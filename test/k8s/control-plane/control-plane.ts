import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../support/eventually.ts';
import { freePorts } from '../../support/ports.ts';
import { type Finished, makeTemporaryFolder, outputOf, Program, removeFolder, run } from '../../support/process.ts';
import { install, installHelm } from './install.ts';

/** A real etcd and API server, and kubectl and helm as their administrator. */
export class ControlPlane {
  private readonly folder = makeTemporaryFolder();
  private readonly adminToken = randomUUID();
  readonly adminConfig: string;
  readonly address: string;
  readonly port: number;
  private readonly others: Program[] = [];
  private readonly etcdUrl: string;
  private readonly etcd: Program;
  private apiServer: Program | undefined;

  private constructor(address: string, [port, etcdPort, peerPort]: number[]) {
    this.address = address;
    this.port = port;
    this.etcdUrl = `http://127.0.0.1:${etcdPort}`;
    this.adminConfig = this.writeKubeconfig(this.adminToken);
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    writeFileSync(join(this.folder, 'accounts.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }));
    writeFileSync(join(this.folder, 'tokens.csv'), `${this.adminToken},admin,admin,system:masters\n`);
    const peerUrl = `http://127.0.0.1:${peerPort}`;
    this.etcd = new Program(install('etcd'), [
      `--data-dir=${join(this.folder, 'etcd')}`,
      `--listen-client-urls=${this.etcdUrl}`,
      `--advertise-client-urls=${this.etcdUrl}`,
      `--listen-peer-urls=${peerUrl}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=default=${peerUrl}`,
      '--log-level=error',
    ]);
  }

  static async start(address = '127.0.0.1'): Promise<ControlPlane> {
    const plane = new ControlPlane(address, await freePorts(3));
    try {
      await plane.startApiServer();
      return plane;
    } catch (error) {
      await plane.stop();
      throw error;
    }
  }

  async startApiServer(): Promise<void> {
    const accountKey = join(this.folder, 'accounts.key');
    const apiServer = new Program(install('kube-apiserver'), [
      `--etcd-servers=${this.etcdUrl}`,
      `--cert-dir=${this.folder}`,
      `--bind-address=${this.address}`,
      `--advertise-address=${this.address}`,
      `--secure-port=${this.port}`,
      '--endpoint-reconciler-type=none',
      `--token-auth-file=${join(this.folder, 'tokens.csv')}`,
      '--authorization-mode=RBAC',
      '--enable-admission-plugins=OwnerReferencesPermissionEnforcement',
      '--service-cluster-ip-range=10.0.0.0/24',
      `--service-account-key-file=${accountKey}`,
      `--service-account-signing-key-file=${accountKey}`,
      `--service-account-issuer=https://127.0.0.1:${this.port}`,
    ]);
    this.apiServer = apiServer;
    try {
      await eventually(() => this.kubectl(['get', '--raw=/readyz']));
    } catch (cause) {
      throw new Error(`The API server did not start:\n${this.etcd.stderr}${apiServer.stderr.slice(-4000)}`, { cause });
    }
  }

  /** For pods. No node sends heartbeats, so none is evicted for that. */
  startControllers(): void {
    const common = [`--kubeconfig=${this.adminConfig}`, '--leader-elect=false', '--secure-port=0'];
    const keys = [
      `--service-account-private-key-file=${join(this.folder, 'accounts.key')}`,
      `--root-ca-file=${join(this.folder, 'apiserver.crt')}`,
    ];
    this.others.push(
      new Program(install('kube-controller-manager'), [
        ...common,
        ...keys,
        '--controllers=*,-node-lifecycle-controller',
      ]),
      new Program(install('kube-scheduler'), common),
    );
  }

  helm(args: readonly string[]): Promise<string> {
    return outputOf(installHelm(), [`--kubeconfig=${this.adminConfig}`, ...args], {
      env: { KUBECACHEDIR: join(this.folder, 'kubectl') },
    });
  }

  async killApiServer(): Promise<void> {
    await this.apiServer?.stop('SIGKILL');
  }

  /** Gives standard output, and throws when kubectl fails. */
  kubectl(args: readonly string[], input?: string): Promise<string> {
    return outputOf(install('kubectl'), this.asAdmin(args), { input });
  }

  tryKubectl(args: readonly string[], input?: string): Promise<Finished> {
    return run(install('kubectl'), this.asAdmin(args), { input });
  }

  /** Gives the file's path. */
  writeKubeconfig(token: string): string {
    const path = join(this.folder, `${randomUUID()}.kubeconfig`);
    const cluster = {
      server: `https://${this.address}:${this.port}`,
      'certificate-authority': join(this.folder, 'apiserver.crt'),
    };
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'test', cluster }],
      users: [{ name: 'test', user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    };
    writeFileSync(path, JSON.stringify(config));
    return path;
  }

  async stop(): Promise<void> {
    await Promise.all(this.others.map((program) => program.stop('SIGKILL')));
    await this.killApiServer();
    await this.etcd.stop('SIGKILL');
    removeFolder(this.folder);
  }

  private asAdmin(args: readonly string[]): string[] {
    return [`--kubeconfig=${this.adminConfig}`, `--cache-dir=${join(this.folder, 'kubectl')}`, ...args];
  }
}
