import { type Command, InvalidArgumentError, Option } from 'commander';
import { NeriteError } from '../core/errors.ts';

export const DEFAULT_HOST = '127.0.0.1';
export const DEFAULT_QUERY_PORT = 9030;
export const DEFAULT_HTTP_PORT = 8030;
export const DEFAULT_FE_RPC_PORT = 9020;
export const DEFAULT_BE_HTTP_PORT = 8040;
export const DEFAULT_BE_RPC_PORT = 9060;
export const DEFAULT_SIDECAR_PORT = 8050;
export const DEFAULT_URL = `http://${DEFAULT_HOST}:${DEFAULT_HTTP_PORT}`;

const SWITCH_VALUES = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
  ['', false],
]);

/** A flag that is also an environment variable: `--data-dir` is NERITE_DATA_DIR. */
export function flag(syntax: string, description: string): Option {
  const option = new Option(syntax, description);
  return option.env(`NERITE_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

/** Commander turns a switch on whenever its variable is set, even to "false". This reads the value. */
export function readSwitchVariables(command: Command): void {
  for (const option of command.options) {
    const key = option.attributeName();
    if (option.required || option.envVar === undefined || command.getOptionValueSource(key) !== 'env') continue;
    const text = process.env[option.envVar] ?? '';
    const isOn = SWITCH_VALUES.get(text.toLowerCase());
    if (isOn === undefined) throw new NeriteError('invalid', `${option.envVar} is "${text}". Set it to true or false.`);
    command.setOptionValue(key, option.negate ? !isOn : isOn);
  }
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text: string): number => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It may not be empty.');
  return text;
}

/** A list with commas, each item of which must match. */
export function listOf(pattern: RegExp, example: string): (text: string) => string[] {
  return (text: string): string[] => {
    const items = text.split(',').map((item) => item.trim());
    if (items.every((item) => pattern.test(item))) return items;
    throw new InvalidArgumentError(`Give a list such as ${example}.`);
  };
}
