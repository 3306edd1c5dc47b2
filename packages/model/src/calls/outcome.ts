// What an error says about the call that met it.
import { VarveError } from '../errors.js';

/** True if the same call may succeed later. */
export function isPassing({ category }: VarveError): boolean {
  return category === 'unavailable' || category === 'busy';
}

/** True for an error that says nothing about a transaction, only that it could not be looked at. */
export function isInconclusive(error: VarveError): boolean {
  const { category, code } = error;
  if (isPassing(error) || category === 'interrupted' || category === 'fault') return true;
  return code.startsWith('varve/storage-') || code === 'varve/client-closed';
}

export function outcomeUnknown(requestId: string, cause: VarveError): VarveError {
  if (cause.code === 'varve/outcome-unknown') return cause;
  const mend = `To settle it, repeat the call with { requestId: ${JSON.stringify(requestId)} }; it is applied at most once`;
  const message = `It is not known whether the transaction was committed. ${cause.message.replace(/\.?$/, '.')} ${mend}.`;
  return new VarveError(cause.category, 'varve/outcome-unknown', message, { requestId }, { cause });
}

/** @param limit The name of the setting that bounds the queue. */
export function busy(what: string, limit: string, max: number): VarveError {
  const message = `${what} (the ${limit} limit is ${max.toLocaleString('en-US')}). Try again shortly.`;
  return new VarveError('busy', 'varve/busy', message, { limit, max });
}

export function unavailable(message: string, cause?: unknown): VarveError {
  return new VarveError('unavailable', 'varve/unavailable', message, {}, { cause });
}

export function databaseNotFound(name: string, message: string): VarveError {
  return new VarveError('not-found', 'db.error/db-not-found', message, { name });
}

export function databaseDeleted(name: string): VarveError {
  return databaseNotFound(name, `The database ${name} was deleted. If it has been created again, connect again.`);
}

/** For a value or a cursor that rests on a log which a restore has replaced. */
export function cutOff(name: string, cause: string): VarveError {
  const message = `The database ${name} was replaced by a restore, and ${cause}. Start again from its latest value.`;
  return new VarveError('conflict', 'varve/cut-off', message, { name });
}

/** For a reader that cannot go on from one log into its successor. */
export function checkSameLog(name: string, id: string, expectedId: string): void {
  if (id !== expectedId) throw cutOff(name, 'what was read before may be gone');
}

export function valueExpired(): VarveError {
  const message =
    'This database value is too old for this read: indexing may have dropped facts of it that keep no history. Read the latest value.';
  return new VarveError('conflict', 'varve/value-expired', message);
}

/** For a read that takes the latest value itself, and so can take another if that expires under it. */
export async function untilUnexpired<T>(read: () => Promise<T>): Promise<T> {
  return read().catch((error: unknown) => {
    if (error instanceof VarveError && error.code === 'varve/value-expired') return untilUnexpired(read);
    throw error;
  });
}

export function readOnly(): VarveError {
  return new VarveError('forbidden', 'varve/read-only', 'This server was started with --read-only.');
}
