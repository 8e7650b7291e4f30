import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matchHeader, parseHeader } from './header.ts';

test('a header reads back as written, and no part of it passes for the whole', () => {
  const field = fc.string({ unit: fc.constantFrom('a', 'é', ' ', ',', '|', '"', '\n', '\r'), maxLength: 5 });
  const cases = [fc.array(field, { minLength: 1 }), fc.constantFrom(',', '||'), fc.constantFrom('\n', '\r\n')] as const;
  const property = fc.property(...cases, (fields, separator, ending) => {
    const quoted = fields.map((text) => (/[,|"\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text));
    const line = quoted.join(separator) + ending;
    expect(parseHeader(`${line}1,2\n`, separator)).toEqual(fields);
    for (let end = 0; end < line.length; end++) expect(parseHeader(line.slice(0, end), separator)).toBeUndefined();
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('lines that end in a bare carriage return are refused', () => {
  expect(() => parseHeader('id,name\r1,a\r', ',')).toThrow('bare carriage return');
});

test('names match in any order and case', () => {
  expect(matchHeader([' NAME', 'extra', 'Id'], ['id', 'name'], true)).toEqual(['name', undefined, 'id']);
});

test.each([
  [['id', 'nmae'], /"nmae", which the table lacks. The table has id, name/],
  [['id', 'ID'], /column id twice/],
  [['id;name'], /--separator ';'/],
  [['id\tname'], /--separator '\\t'/],
  [['1', 'Ada'], /--no-header/],
])('%j is refused', (header, message) => {
  expect(() => matchHeader(header, ['id', 'name'], false)).toThrow(message);
});
