// Numbers as people write them.
import { type BigDec, double, fitsLong, MAX_DIGITS, narrowInteger, parseBigDec, type Value } from '@varve/model';

export type DecimalMark = 'point' | 'comma';

const PLAIN = /^-?\d+$/;
/** Only with decimals, since (555) may be an area code. */
const ACCOUNTS_NEGATIVE = /^\((\d.*[.,]\d+)\)$|^(\d.*[.,]\d+)-$/;
const spelling = (group: string, mark: string): RegExp =>
  new RegExp(
    `^([-+−]?)(\\d*|[1-9]\\d{0,2}([${group} '’\u00a0\u202f])\\d{3}(?:\\3\\d{3})*)(?:[${mark}](\\d+))?([eE][-+]?\\d{1,3})?$`,
  );
const SPELLINGS: Record<DecimalMark, RegExp> = { point: spelling(',', '.'), comma: spelling('.', ',') };

/** As JS would read it, or undefined if it is no number. */
export function plainNumber(text: string, mark: DecimalMark): string | undefined {
  if (text.length > MAX_DIGITS / 2) return undefined;
  if (PLAIN.test(text)) return text;
  const [, sign, whole, group, fraction, exponent = ''] =
    SPELLINGS[mark].exec(
      text.replace(/[！-９]/g, (wide) => wide.normalize('NFKC')).replace(ACCOUNTS_NEGATIVE, '-$1$2'),
    ) ?? [];
  if (!whole && !fraction) return undefined;
  const digits = group ? whole.replaceAll(group, '') : whole || '0';
  return `${sign && sign !== '+' ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/** Whether a number would lose what makes it a postal code, a telephone number, an IP address or a part number such as 12E3. */
export const looksLikeCode = (text: string): boolean =>
  /^([-+]?0\d|\+[\d ]{7,}$|\d+[eE]\d+$|[12]?\d?\d(\.[0-2]\d\d){3}$)/.test(text);

/** What it takes to keep a number. A `small` one is a safe integer, and a `wide` one is whole and past 64 bits. */
export type Width = 'small' | 'long' | 'wide' | 'double' | 'bigdec';

/** Seventeen digits are as many as a double is ever printed with. */
export function widthOf(plain: string): Width {
  if (PLAIN.test(plain))
    return Number.isSafeInteger(Number(plain)) ? 'small' : fitsLong(BigInt(plain)) ? 'long' : 'wide';
  const digits = plain.replace(/[eE].*|[-.]/g, '').replace(/^0+|0+$/g, '');
  const size = Math.abs(Number(plain));
  return digits.length <= 17 && (digits === '' || (size > 1e-300 && size < 1e300)) ? 'double' : 'bigdec';
}

function wholeOf(plain: string): bigint | undefined {
  const { unscaled, scale } = parseBigDec(plain) as BigDec;
  const unit = 10n ** BigInt(Math.abs(scale));
  return scale <= 0 ? unscaled * unit : unscaled % unit === 0n ? unscaled / unit : undefined;
}

/** Undefined if the type cannot hold it. */
export function numberAs(type: string, plain: string): Value | undefined {
  if (type === 'bigdec') return parseBigDec(plain);
  const number = Number(plain);
  if (type === 'double' || type === 'float')
    return Number.isFinite(type === 'float' ? Math.fround(number) : number) ? double(number) : undefined;
  if (type === 'long' && plain.length < 16 && PLAIN.test(plain)) return number || 0;
  const whole = wholeOf(plain);
  return whole === undefined || type === 'bigint' ? whole : fitsLong(whole) ? narrowInteger(whole) : undefined;
}
