#!/usr/bin/env node
import { explainFailure } from './client/frontend.ts';
import { createProgram } from './program.ts';

// A reader that has seen enough, such as `head`, is not a failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

try {
  await createProgram().parseAsync();
} catch (error) {
  console.error(`nerite: ${explainFailure(error)}`);
  process.exitCode = 1;
}
