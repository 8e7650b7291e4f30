import { setFlagsFromString } from 'node:v8';

/**
 * The loops that matter are WebAssembly. Optimising the JS around them early and with much inlining, and the code generator
 * too, kept V8 so busy that it took a third of the processor from short queries, and half from the first after a start.
 */
export function tuneRuntime(): void {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=300 --interrupt-budget=1000000');
}
