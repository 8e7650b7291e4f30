import type { Instruction } from './expr.ts';
import type { ModuleBuilder } from './module.ts';

/** The module as text, close to WebAssembly's folded form, for debugging. */
export function dumpModule({ functions }: ModuleBuilder): string {
  const folded = ({ name, operands, immediates }: Instruction): string => {
    if (name === 'local.get') return `$${immediates[0]}`;
    const details = name === 'call' ? [functions[Number(immediates[0])].name] : immediates;
    return `(${[name, ...details, ...operands.map(folded)].join(' ')})`;
  };
  const lines: string[] = [];
  for (const { name, params, result, code } of functions) {
    lines.push(`${code ? 'func' : 'import'} ${name}(${params.join(', ')})${result ? `: ${result}` : ''}`);
    let depth = 1;
    for (const statement of code?.body ?? []) {
      if (statement.name === 'end' || statement.name === 'else') depth--;
      lines.push('  '.repeat(depth) + folded(statement));
      if (['block', 'loop', 'if', 'else'].includes(statement.name)) depth++;
    }
  }
  return lines.join('\n');
}
