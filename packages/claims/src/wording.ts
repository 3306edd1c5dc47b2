// Claims and entities as lines of text. What users wrote is quoted, so that none of it can pass for a line of its own.
import { printEdn, type Value } from '@varve/model';
import type { Claim, Entity } from './types.js';

const onOneLine = (text: string): string =>
  text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`);
const quoted = (text: string): string => onOneLine(JSON.stringify(text));
const named = (name: string): string => (/^[\p{L}\p{N}_:./@#-]+$/u.test(name) ? name : quoted(name));
const valued = (value: Value): string =>
  typeof value === 'string' ? quoted(value) : value instanceof Date ? dated(value) : onOneLine(printEdn(value));
const dated = (instant: Date): string => instant.toISOString().replace('T00:00:00.000Z', '').replace('.000Z', 'Z');

export function describeClaim({
  id,
  subject,
  predicate,
  value,
  object,
  from,
  to,
  source,
  certainty,
  reason,
  retracted,
}: Claim): string {
  const what = `${named(subject)} ${named(predicate)} ${object === undefined ? valued(value as Value) : named(object)}`;
  const when = `${from ? ` from ${dated(from)}` : ''}${to ? ` until ${dated(to)}` : ''}`;
  const notes = [
    `claim ${id}`,
    ...(Math.abs(certainty) === 1 ? [] : [`certainty ${certainty}`]),
    ...(reason === undefined ? [] : [`reason: ${quoted(reason)}`]),
    ...(retracted === undefined ? [] : [`retracted: ${quoted(retracted)}`]),
  ];
  return `${named(source)} ${certainty < 0 ? 'denies that' : 'says'} ${what}${when} (${notes.join(', ')})`;
}

export function describeEntity({ name, type, metadata }: Entity): string {
  const notes = Object.entries(metadata).map(([key, value]) => `${named(key)}: ${valued(value)}`);
  const all = [...(type === null ? [] : [named(type)]), ...notes];
  return `${named(name)}${all.length > 0 ? ` (${all.join(', ')})` : ''}`;
}
