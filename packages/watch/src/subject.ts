import {
  type CallOptions,
  checkOptions,
  invalidArgument,
  isPlainObject,
  type PullWatch,
  type QueryWatch,
  toPoint,
  toRequest,
} from '@varve/model';
import { decodeMessage, encodeWithin } from '@varve/wire';

/** What is watched. */
export type Subject = Omit<QueryWatch, keyof CallOptions> | Omit<PullWatch, keyof CallOptions>;

const isDb = (input: unknown): boolean =>
  typeof input === 'object' && input !== null && !isPlainObject(input) && 'asOf' in input;

/** The arguments of `watch`. A watch goes on reading them, so it takes a private copy. */
export function toSubject(first: unknown, inputs: readonly unknown[], maxBytes: number): [Subject, CallOptions] {
  const copy = <T>(form: T): T =>
    typeof form !== 'object' || isDb(form) ? form : (decodeMessage(encodeWithin(form, maxBytes)) as T);
  const isPull = isPlainObject(first) && 'pull' in first;
  const given = (isPull ? first : toRequest(first, inputs)) as Partial<QueryWatch & PullWatch>;
  checkOptions(given);
  const { query, args, offset, limit, pull, entity, exact, timeout, signal } = given;
  if (isPull && (entity === undefined || 'query' in given || inputs.length > 0))
    throw invalidArgument(
      'To watch a pull, pass { pull, entity } and nothing more. For a query, pass { query, args }.',
    );
  const asOf = given.asOf === undefined ? undefined : toPoint(given.asOf, 'asOf');
  const read = isPull
    ? { pull: copy(pull), entity: copy(entity) }
    : { query: copy(query), args: (args ?? []).map(copy), offset, limit };
  return [{ ...read, exact, asOf } as Subject, { timeout, signal }];
}
