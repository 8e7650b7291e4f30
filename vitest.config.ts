import { defineConfig } from 'vitest/config';

// Worker threads and spawned servers run from dist/, so `npm test` builds first.
export default defineConfig({
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The default leaves a core idle, which on a machine with two doubles the time.
    maxWorkers: '100%',
    projects: [
      {
        extends: true,
        test: {
          name: 'default',
          include: ['**/*.test.ts'],
          exclude: ['node_modules', 'dist', 'test/{k8s,clients,crash,cluster}'],
        },
      },
      {
        extends: true,
        test: { name: 'k8s', include: ['test/k8s/**/*.test.ts'] },
      },
      { extends: true, test: { name: 'crash', include: ['test/crash/**/*.test.ts'] } },
      {
        extends: true,
        test: { name: 'cluster', include: ['test/cluster/**/*.test.ts'], testTimeout: 180_000, hookTimeout: 120_000 },
      },
      { extends: true, test: { name: 'clients', include: ['test/clients/**/*.test.ts'] } },
    ],
  },
});
