// Dates as people write them. Without a zone a time is in UTC, so that a file means the same on every machine.
import { parseInstant } from '@varve/model';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
/** POSIX's rule: 69 is 1969, and 68 is 2068. */
const FIRST_YEAR = 1969;

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const TIME = /(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([ap]m)? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?$/i;
const IN_DIGITS = /^(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)$/;
const DAY_FIRST = /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]([a-z]{3,9})\.?,?[- /](?<year>\d{4}|\d\d)$/i;
const MONTH_FIRST = /^([a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})$/i;

type Day = [year: string, month: string, day: string];

function dayInDigits([, first, , second, third]: RegExpExecArray, order: DateOrder): Day | undefined {
  if (first.length === 4 || order === 'ymd')
    return first.length > 1 && third.length <= 2 ? [first, second, third] : undefined;
  return third.length < 2 ? undefined : order === 'dmy' ? [third, second, first] : [third, first, second];
}

/** Whether anyone writes that order so. Nobody puts the month first with dots, and 1.2.10 is a version. */
export function isCustomary(text: string, order: DateOrder): boolean {
  const [, first, mark, second, third] = /^(\d\d?)([-/.])(\d\d?)\2(\d+)/.exec(text) ?? [];
  if (mark !== '.') return !mark || order !== 'ymd' || mark === '-';
  return order === 'dmy' && (third.length === 4 || first.length + second.length === 4);
}

function dayOf(text: string, order: DateOrder): Day | undefined {
  const digits = IN_DIGITS.exec(text);
  if (digits) return dayInDigits(digits, order);
  const { day, year } = (DAY_FIRST.exec(text) ?? MONTH_FIRST.exec(text))?.groups ?? {};
  const word = /[a-z]{3,}/i.exec(text)?.[0].toLowerCase() ?? '';
  const month = day ? MONTHS.findIndex((name) => name.startsWith(word)) + 1 : 0;
  return month > 0 ? [year, String(month), day] : undefined;
}

const padded = (digits: string | number): string => String(digits).padStart(2, '0');

function timeOf([
  ,
  hour,
  minute,
  second = '00',
  fraction = '0',
  half,
  zoneHours,
  zoneMinutes = '00',
]: RegExpExecArray): string {
  const hours = !half ? hour : Number(hour) > 12 ? 99 : (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0);
  return `T${padded(hours)}:${minute}:${second}.${fraction}${zoneHours ? `${zoneHours}:${zoneMinutes}` : ''}`;
}

export interface ReadDate {
  readonly instant: Date;
  /** What had to be supposed or left out. */
  readonly caveat?: string;
}

export function readDate(text: string, order: DateOrder): ReadDate | undefined {
  if (text.length > 64) return undefined;
  const time = TIME.exec(text);
  const day = dayOf(text.slice(0, time?.index).replace(WEEKDAY, ''), order);
  if (!day) return undefined;
  const isShort = day[0].length === 2;
  const year = isShort ? FIRST_YEAR + ((Number(day[0]) + 2000 - FIRST_YEAR) % 100) : day[0];
  const instant = parseInstant(`${year}-${padded(day[1])}-${padded(day[2])}${time ? timeOf(time) : ''}`);
  const caveat = isShort
    ? `a year of two digits is taken to be from ${FIRST_YEAR} to ${FIRST_YEAR + 99}`
    : /[1-9]/.test(time?.[4]?.slice(3) ?? '')
      ? 'an instant keeps only milliseconds'
      : undefined;
  return instant && { instant, caveat };
}
