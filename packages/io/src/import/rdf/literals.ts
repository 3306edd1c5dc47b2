import { double, parseInstant, type Value } from '@varve/model';
import type { Literal } from 'n3';
import { numberAs, plainNumber } from '../values/numbers.js';
import { RDF, XSD } from './iri-keywords.js';

export interface Typed {
  readonly type: string;
  readonly value: Value;
  /** Whether the value alone does not say what the literal does: it has a language, or a datatype that Varve lacks. */
  readonly isLossy?: boolean;
}

const WHOLE = /^(integer|int|long|short|byte|(non)?(Negative|Positive|negative|positive)Integer|unsigned\w+)$/;
const SPECIAL_DOUBLES = new Map([
  ['INF', Infinity],
  ['+INF', Infinity],
  ['-INF', -Infinity],
  ['NaN', Number.NaN],
]);

function asNumber(type: string, text: string): Typed | undefined {
  const plain =
    /^[-+]?[\d.]/.test(text) && !/[, ']/.test(text) ? plainNumber(text.replace(/\.(?!\d)/, ''), 'point') : undefined;
  const value = plain && numberAs(type, plain);
  return value === undefined ? undefined : { type, value };
}

function parse(datatype: string, text: string): Typed | undefined {
  if (WHOLE.test(datatype)) return asNumber('long', text) ?? asNumber('bigint', text);
  if (datatype === 'decimal') return asNumber('bigdec', text);
  if (datatype === 'double' || datatype === 'float')
    return SPECIAL_DOUBLES.has(text)
      ? { type: 'double', value: double(SPECIAL_DOUBLES.get(text) as number) }
      : asNumber('double', text);
  if (datatype === 'boolean')
    return /^(true|false|1|0)$/.test(text) ? { type: 'boolean', value: /^[t1]/.test(text) } : undefined;
  const instant = /^date(Time(Stamp)?)?$/.test(datatype) ? parseInstant(text) : undefined;
  return instant && { type: 'instant', value: instant };
}

/** What does not fit its datatype is kept as its text. */
export function typed({ value: text, language, datatype: { value: iri } }: Literal): Typed {
  const parsed = iri.startsWith(XSD) ? parse(iri.slice(XSD.length), text.trim()) : undefined;
  return (
    parsed ?? {
      type: 'string',
      value: text,
      isLossy: language !== '' || ![`${XSD}string`, `${XSD}anyURI`, `${RDF}PlainLiteral`].includes(iri),
    }
  );
}
