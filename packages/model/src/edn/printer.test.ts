import { expect, test } from 'vitest';
import { toBase64 } from '../values/base64.js';
import { SLICE_LENGTH } from '../values/slices.js';
import { printEdn, printInChunks } from './printer.js';

test('text and bytes of many slices are written as they would be whole, wherever a surrogate pair falls', () => {
  for (const text of ['😀'.repeat(SLICE_LENGTH), `"${'😀'.repeat(SLICE_LENGTH)}\n`])
    expect(printEdn([text])).toBe(`[${JSON.stringify(text)}]`);
  const bytes = Uint8Array.from({ length: 10 * SLICE_LENGTH }, (_, i) => i);
  expect(printEdn(bytes)).toBe(`#bytes "${toBase64(bytes)}"`);
});

test('a chunk is short, however long the text or the bytes that it is part of', () => {
  const lengths = Array.from(printInChunks(['a'.repeat(1e6), new Uint8Array(1e6)]), ({ length }) => length);
  expect(Math.max(...lengths)).toBeLessThan(6 * SLICE_LENGTH);
});
