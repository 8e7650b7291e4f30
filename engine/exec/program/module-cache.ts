import { encodeModule } from '../../wasm/encode.ts';
import type { ModuleBuilder } from '../../wasm/module.ts';

const MAX_MODULES = 256;

/** By their bytes, least recently used first. A module that is kept also keeps the optimised code that V8 gave it. */
const modules = new Map<string, WebAssembly.Module>();

export function compileCached(builder: ModuleBuilder): WebAssembly.Module {
  const bytes = encodeModule(builder);
  const key = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  const module = modules.get(key) ?? new WebAssembly.Module(bytes);
  modules.delete(key);
  modules.set(key, module);
  if (modules.size > MAX_MODULES) modules.delete(modules.keys().next().value as string);
  return module;
}
