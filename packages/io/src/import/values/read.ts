// Text as a value of a given type.
import {
  asKeyword,
  exceedsBytes,
  fromBase64,
  isSymbolText,
  MAX_VALUE_BYTES,
  parseUri,
  parseUuid,
  show,
  sym,
  type Value,
} from '@varve/model';
import { RowFault } from '../report.js';
import { type DateOrder, readDate } from './dates.js';
import { type DecimalMark, looksLikeCode, numberAs, plainNumber, widthOf } from './numbers.js';

export interface Style {
  readonly mark: DecimalMark;
  readonly order: DateOrder;
}

export const NUMBER_TYPES = ['long', 'double', 'float', 'bigint', 'bigdec'];

const OTHERS: Record<string, (text: string) => Value | undefined> = {
  boolean: (text) => (/^(true|t|yes|y|1)$/i.test(text) ? true : /^(false|f|no|n|0)$/i.test(text) ? false : undefined),
  uuid: parseUuid,
  uri: parseUri,
  keyword: asKeyword,
  symbol: (text) => (isSymbolText(text) ? sym(text) : undefined),
  bytes: (text) => (/^[A-Za-z0-9+/]*={0,2}$/.test(text) && text.length % 4 === 0 ? fromBase64(text) : undefined),
};

function tryAs(
  type: string,
  text: string,
  { mark, order }: Style,
  caveat: (message: string) => void,
): Value | undefined {
  if (NUMBER_TYPES.includes(type)) {
    const plain = plainNumber(text, mark);
    const width = plain && (type === 'double' || type === 'float') ? widthOf(plain) : undefined;
    if (plain && looksLikeCode(text)) caveat(`a code such as 0171 is read as a number, since the type is ${type}`);
    if (width === 'bigdec') caveat(`a number is rounded, since the type is ${type}`);
    // A long id that was rounded would be another id.
    return plain && width !== 'long' && width !== 'wide' ? numberAs(type, plain) : undefined;
  }
  if (type !== 'instant') return OTHERS[type]?.(text);
  const found = readDate(text.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3'), order);
  if (found?.caveat) caveat(found.caveat);
  return found?.instant;
}

export function checkText(text: string, column: string): string {
  if (exceedsBytes(text, MAX_VALUE_BYTES)) throw new RowFault('the value is larger than 1 MiB.', column);
  if (!text.isWellFormed()) throw new RowFault(`${show(text)} has half of a surrogate pair.`, column);
  return text;
}

export function readAs(
  type: string,
  text: string,
  style: Style,
  column: string,
  caveat: (message: string) => void,
): Value {
  checkText(text, column);
  const value = type === 'string' ? text : tryAs(type, text.trim(), style, caveat);
  if (value !== undefined) return value;
  throw new RowFault(
    `${show(text)} is not ${type === 'instant' ? 'a date' : type === 'bytes' ? 'base64' : `a ${type}`}.`,
    column,
  );
}
