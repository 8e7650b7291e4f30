// npm run cluster: a cluster on this machine, for a person to try, until Ctrl-C.
import { once } from 'node:events';
import { Cluster } from '../support/cluster.ts';

const cluster = await Cluster.start({ fes: 3, bes: 3, hasSidecars: true, prefersUsualPorts: true });
for (const { flags, program } of cluster.fes)
  console.log(
    `FE  mysql -h 127.0.0.1 -P ${flags['query-port']} -u root    http://127.0.0.1:${flags['http-port']}    pid ${program.child.pid}`,
  );
for (const { flags, program } of cluster.bes)
  console.log(`BE  127.0.0.1:${flags['rpc-port']}    pid ${program.child.pid}`);
console.log(
  `\nTry SHOW FRONTENDS and SHOW BACKENDS, and kill a process. Ctrl-C stops them all, and removes ${cluster.folder}.`,
);
await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
await cluster.stop();
