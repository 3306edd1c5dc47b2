// The few values of each type that the random data and queries draw on, so that they often meet.
import { bigdec, kw, sym, uri, uuid } from '@varve/model';

const year = (number) => new Date(`${number}`);

export const NUMBERS = [0, 1, 2, 3, 4];
const WORDS = ['ash', 'elm', 'ash elm', 'fir ash', 'oak'];
/** The first two are also the idents of the first two entities. */
export const KEYWORDS = [kw('k/a'), kw('k/b'), kw('k/c')];
/** Some differ only in scale, which a query ignores and a unique attribute does not. */
export const DECIMALS = ['1.1', '1.10', '2', '2.0', '2.5', '10'].map(bigdec);
export const TUPLES = [
  ...DECIMALS.slice(0, 4).map((decimal) => [year(2000), decimal]),
  [year(2001), null],
  [null, DECIMALS[4]],
];

/** By sort, which is the type, except that longs and doubles are both `number`, and an open schema's type is `mixed`. */
export const DOMAINS = {
  number: NUMBERS,
  string: WORDS,
  keyword: KEYWORDS,
  bigdec: DECIMALS,
  tuple: TUPLES,
  boolean: [false, true],
  bigint: [-1n, 2n, 3n, 2n ** 70n],
  float: [-0.7, 0.1, 0.5, 2],
  instant: [1969, 2000, 2001, 2002, 2030].map(year),
  symbol: ['s/a', 's/b', 's/c', 's/d'].map(sym),
  uuid: [...'09af'].map((digit) => uuid(`${digit}0000000-0000-0000-0000-00000000000a`)),
  uri: ['a:b', 'http://a', 'http://b', 'urn:c'].map(uri),
  bytes: [[], [0], [0, 255], [7]].map((bytes) => new Uint8Array(bytes)),
  mixed: [true, 2, 2n, bigdec('2.0'), bigdec('2001'), year(2000), year(2001), '2001', 'ash', kw('k/c')],
};

const instantTexts = (date) => [date.toISOString(), `${date.getUTCFullYear()}`];

/** The ways to write a value as text, for each sort that text can stand for. */
export const TEXTS = {
  keyword: ({ text }) => [`:${text}`, text],
  bigdec: (decimal) => [`${decimal}`],
  tuple: ([date, decimal]) => [[date && instantTexts(date)[1], decimal && `${decimal}`]],
  instant: instantTexts,
  symbol: ({ text }) => [text],
  uuid: ({ text }) => [text, text.toUpperCase()],
  uri: ({ text }) => [text],
};
