// The arguments that several tools share.
import { LONGEST_NAME } from '@varve/claims/parts';
import { invalidArgument, parseInstant, type TimePoint, toT } from '@varve/model';
import { z } from 'zod';

// zod's own max counts a character outside the basic plane twice, and JSON Schema's counts it once.
export const name = z
  .string()
  .min(1)
  .refine(
    (text) => text.length <= 2 * LONGEST_NAME && [...text].length <= LONGEST_NAME,
    `Too long: at most ${LONGEST_NAME} characters`,
  )
  .meta({ maxLength: LONGEST_NAME });

export const id = z.int().min(0);

export const entity = z
  .union([name, id], { error: `Expected a name of 1 to ${LONGEST_NAME} characters, or a whole number` })
  .describe('A name such as "project:atlas". An entity that has no name is given by its id, as a number.');

export const attribute = name.describe('Such as "status" or "task/due", with no spaces.');
export const entityPattern = name.describe(
  'A name in which % stands for any text, such as "project:%". \\% is a percent sign.',
);

export const scalar = z.union([z.string(), z.number(), z.boolean()], {
  error: 'Expected a string, a number or a boolean. Give an object or an array as JSON text, or as several facts',
});

export const txId = id.describe('A tx_id that an earlier result gave. They count up from 1.');

export const timestamp = z
  .string()
  .refine((text) => parseInstant(text) !== undefined, 'Expected a date such as 2024-02-29, or 2024-02-29T12:00:00Z')
  .describe('Such as "2024-02-29" or "2024-02-29T12:00:00Z". UTC unless it has an offset.');

/** Digits alone are more likely a tx_id that was put in quotes than a year. */
const MOMENT = 'Expected a tx_id, as a number without quotes, or a timestamp such as "2024-02-29T12:00:00Z"';
export const pastTime = z
  .string()
  .refine((text) => text.includes('-') && parseInstant(text) !== undefined, MOMENT)
  .describe(timestamp.description as string);

export const moment = z.union([id, pastTime], {
  error: MOMENT,
});

function toPoint(given: number | string): TimePoint {
  return typeof given === 'number' ? toT(given) : (parseInstant(given) as Date);
}

/** A tx_id from the future would otherwise seem to be the present. */
export function pastPoint(given: number | string, latest: number): TimePoint {
  const point = toPoint(given);
  if (typeof point !== 'number' || point <= latest) return point;
  throw invalidArgument(`There is no transaction ${given} yet. The latest tx_id is ${latest}.`);
}
