import { printEdn } from '../edn/printer.js';
import { toBase64 } from './base64.js';
import { mapEntries, Tagged } from './value.js';

/** Integers of any size keep their digits. What JSON has no form for becomes a string. */
function scalarJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (value instanceof Uint8Array) return `"${toBase64(value)}"`;
  return JSON.stringify(value instanceof Tagged ? printEdn(value) : (value ?? null));
}

/** Keeps its own stack, since a recursive pull can be deeper than `JSON.stringify` can go. */
export function toJson(root: unknown): string {
  let text = '';
  const pending: ({ value: unknown } | string)[] = [{ value: root }];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (typeof next === 'string') {
      text += next;
      continue;
    }
    const { value } = next;
    const entries = mapEntries(value);
    const members =
      entries ??
      (Array.isArray(value) || value instanceof Set ? Array.from(value, (item) => [undefined, item]) : undefined);
    text += members ? (entries ? '{' : '[') : scalarJson(value);
    if (!members) continue;
    pending.push(entries ? '}' : ']');
    for (let i = members.length - 1; i >= 0; i--) {
      const [key, item] = members[i];
      const label = entries ? `${JSON.stringify(typeof key === 'string' ? key : printEdn(key))}:` : '';
      pending.push({ value: item }, i > 0 ? `,${label}` : label);
    }
  }
  return text;
}
