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

/** A size is written before what it measures, so it always takes this many bytes, and is filled in afterwards. */
const SIZE_BYTES = 4;

class ByteWriter {
  #bytes = new Uint8Array(16_384);
  #length = 0;

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.#bytes.subarray(0, this.#length);
  }

  byte(value: number): void {
    if (this.#length === this.#bytes.length) {
      const larger = new Uint8Array(this.#length * 2);
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes[this.#length++] = value;
  }

  raw(bytes: ArrayLike<number>): void {
    for (let index = 0; index < bytes.length; index++) this.byte(bytes[index]);
  }

  unsigned(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest);
  }

  signed(value: number | bigint): void {
    let wide = value;
    for (; wide < -(2 ** 31) || wide >= 2 ** 31; wide = BigInt(wide) >> 7n)
      this.byte(Number(BigInt(wide) & 0x7fn) | 0x80);
    let rest = Number(wide);
    for (; rest < -64 || rest > 63; rest >>= 7) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest & 0x7f);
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
    const start = this.#length;
    for (let index = 0; index < SIZE_BYTES; index++) this.byte(0);
    write(this);
    const size = this.#length - start - SIZE_BYTES;
    for (let index = 0; index < SIZE_BYTES; index++) {
      this.#bytes[start + index] = ((size >> (7 * index)) & 0x7f) | (index < SIZE_BYTES - 1 ? 0x80 : 0);
    }
  }

  section(id: number, write: (inner: ByteWriter) => void): void {
    this.byte(id);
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
  return out.bytes;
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
  for (let index = 0; index < operands.length; index++) writeInstruction(out, operands[index], callTargets);
  const opcode = opcodeOf(name);
  out.byte(opcode[0]);
  for (let index = 1; index < opcode.length; index++) out.byte(opcode[index]);
  switch (name) {
    case 'block':
    case 'loop':
    case 'if':
      out.byte(NO_RESULT);
      break;
    case 'i32.const':
    case 'i64.const':
      out.signed(immediates[0]);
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
      for (let index = 0; index < immediates.length; index++) out.unsigned(immediates[index] as number);
  }
}
