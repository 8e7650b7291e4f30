import { expect, test } from 'vitest';
import { type Answer, findDifference } from './answers.ts';

const expected: Answer = {
  names: ['name', 'total', 'mean'],
  kinds: ['text', 'exact', 'double'],
  rows: [
    ['a', '100.50', '0.3333333333333333'],
    [null, '100', 'NaN'],
  ],
};
const first = ['a', '100.5', '0.333333'];
const second = [null, '100.00', 'NaN'];

test('the same values agree, however they are written or ordered', () => {
  expect(findDifference(expected, [second, first])).toBeUndefined();
  expect(findDifference(expected, [first, second], { orderedBy: [0] })).toBeUndefined();
});

test.each([
  ['a missing row', [first]],
  ['a repeated row', [first, second, second]],
  ['empty text for NULL', [first, ['', '100', 'NaN']]],
  ['an integer without its zeros', [first, [null, '1', 'NaN']]],
  ['a number for NaN', [first, [null, '100', '0']]],
  ['a decimal that is nearly right', [['a', '100.5000001', '0.333333'], second]],
  ['a double that is wrong in its sixth digit', [['a', '100.5', '0.333334'], second]],
])('%s is a difference', (_, rows) => {
  expect(findDifference(expected, rows)).toBeDefined();
});

test('order and exactness count when asked for', () => {
  expect(findDifference(expected, [second, first], { orderedBy: [1] })).toMatch(/order differs/);
  expect(findDifference(expected, [first, second], { approximate: [] })).toBeDefined();
});
