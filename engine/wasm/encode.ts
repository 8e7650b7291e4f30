// The binary format of a module.
import type { Instruction, WasmType } from './expr.ts';
import type { FunctionBuilder } from './function.ts';
import type { FunctionDeclaration, ModuleBuilder } from './module.ts';
import { opcodeOf } from './opcodes.ts';

const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { custom: 0, type: 1, import: 2, function: 3, export: 7, code: 10 } as const;
const TYPE_CODE: Readonly<Record<WasmType, number>> = { i32: 0x7f, i64: 0x7e, f64: 0x7c, v128: 0x7b };
const FUNCTION_TYPE = 0x60;
const NO_RESULT = 0x40;
const FUNCTION_KIND = 0;
const FUNCTION_NAMES = 1;
/** A shared memory of 1 to 65,536 pages, which every arena satisfies. */
const ANY_SHARED_MEMORY = [2, 3, 1, 0x80, 0x80, 0x04];

class ByteWriter {
  readonly bytes: number[] = [];

  raw(bytes: Iterable<number>): void {
    for (const byte of bytes) this.bytes.push(byte);
  }

  unsigned(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.bytes.push((rest & 0x7f) | 0x80);
    this.bytes.push(rest);
  }

  signed(value: bigint): void {
    let rest = value;
    for (; rest < -64n || rest > 63n; rest >>= 7n) this.bytes.push(Number(rest & 0x7fn) | 0x80);
    this.bytes.push(Number(rest & 0x7fn));
  }

  list<T>(items: readonly T[], write: (item: T) => void): void {
    this.unsigned(items.length);
    for (const item of items) write(item);
  }

  name(text: string): void {
    this.unsigned(Buffer.byteLength(text));
    this.raw(Buffer.from(text));
  }

  sized(write: (inner: ByteWriter) => void): void {
    const inner = new ByteWriter();
    write(inner);
    this.unsigned(inner.bytes.length);
    this.raw(inner.bytes);
  }

  section(id: number, write: (inner: ByteWriter) => void): void {
    this.bytes.push(id);
    this.sized(write);
  }
}

export function encodeModule({ functions }: ModuleBuilder): Uint8Array<ArrayBuffer> {
  // The format numbers imports first, whenever they were declared.
  const imported = functions.filter(({ code }) => !code);
  const defined = functions.filter(({ code }) => code);
  const ordered = [...imported, ...defined];
  const indexOf = (declaration: FunctionDeclaration): number => ordered.indexOf(declaration);
  const callTargets = functions.map(indexOf);

  const out = new ByteWriter();
  out.raw(PREAMBLE);
  out.section(SECTION.type, (types) =>
    types.list(ordered, ({ params, result }) => {
      types.raw([FUNCTION_TYPE]);
      for (const group of [params, result ? [result] : []]) types.list(group, (type) => types.raw([TYPE_CODE[type]]));
    }),
  );
  out.section(SECTION.import, (imports) =>
    imports.list([undefined, ...imported], (declaration) => {
      imports.name('env');
      imports.name(declaration?.name ?? 'memory');
      imports.raw(declaration ? [FUNCTION_KIND] : ANY_SHARED_MEMORY);
      if (declaration) imports.unsigned(indexOf(declaration));
    }),
  );
  out.section(SECTION.function, (types) => types.list(defined, (declaration) => types.unsigned(indexOf(declaration))));
  out.section(SECTION.export, (exports) =>
    exports.list(defined, (declaration) => {
      exports.name(declaration.name);
      exports.raw([FUNCTION_KIND]);
      exports.unsigned(indexOf(declaration));
    }),
  );
  out.section(SECTION.code, (bodies) =>
    bodies.list(defined, ({ params, code }) =>
      bodies.sized((body) => writeBody(body, code as FunctionBuilder, params.length, callTargets)),
    ),
  );
  out.section(SECTION.custom, (custom) => writeNames(custom, ordered));
  return Uint8Array.from(out.bytes);
}

/** Names make profiles and stack traces readable. */
function writeNames(out: ByteWriter, ordered: readonly FunctionDeclaration[]): void {
  out.name('name');
  out.section(FUNCTION_NAMES, (names) =>
    names.list([...ordered.entries()], ([index, { name }]) => {
      names.unsigned(index);
      names.name(name);
    }),
  );
}

function writeBody(out: ByteWriter, code: FunctionBuilder, paramCount: number, callTargets: readonly number[]): void {
  out.list(code.localTypes.slice(paramCount), (type) => out.raw([1, TYPE_CODE[type]]));
  for (const statement of code.body) writeInstruction(out, statement, callTargets);
  out.raw(opcodeOf('end'));
}

function writeInstruction(
  out: ByteWriter,
  { name, operands, immediates }: Instruction,
  callTargets: readonly number[],
): void {
  for (const operand of operands) writeInstruction(out, operand, callTargets);
  out.raw(opcodeOf(name));
  switch (name) {
    case 'block':
    case 'loop':
    case 'if':
      out.raw([NO_RESULT]);
      break;
    case 'i32.const':
    case 'i64.const':
      out.signed(BigInt(immediates[0]));
      break;
    case 'f64.const':
      out.raw(new Uint8Array(Float64Array.of(Number(immediates[0])).buffer));
      break;
    case 'v128.const':
      out.raw(immediates.map((byte) => Number(byte) & 0xff));
      break;
    case 'call':
      out.unsigned(callTargets[Number(immediates[0])]);
      break;
    default:
      for (const immediate of immediates) out.unsigned(Number(immediate));
  }
}
