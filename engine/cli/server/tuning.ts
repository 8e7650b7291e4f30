import { setFlagsFromString } from 'node:v8';

/**
 * The loops that matter are WebAssembly. Inlining the JS around them, and the code generator, kept V8's optimiser so busy
 * that it took a third of the processor from short queries.
 */
export function tuneRuntime(): void {
  setFlagsFromString('--no-turbo-inlining');
}
