import { toVarveError } from '@varve/model';
import { type Logger, pino } from 'pino';
import type { Settings } from './settings.js';

export type Log = Logger;

/** These name only stored objects. Any other message of a call may quote a query or a value. */
const SAFE_TO_QUOTE = /^varve\/(storage-|damaged$|newer-format$)/;
/** These name addresses and times, unless a function of the user's threw them. */
const SAFE_OUTSIDE_CALLS = /^varve\/(unavailable|not-a-node|clock-skew)$/;

export function createLog({ role, logLevel, log }: Settings): Log {
  const options = {
    level: logLevel,
    base: { role },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, log ?? process.stdout);
}

/** As much of an error as may be logged. */
export function describeError(
  thrown: unknown,
  isOfRequest = false,
): { code: string; detail?: string; stack?: string[] } {
  const error = toVarveError(thrown);
  const { code, message, cause } = error;
  if (code === 'varve/outcome-unknown' && cause) return describeError(cause);
  if (SAFE_TO_QUOTE.test(code) || (isOfRequest && SAFE_OUTSIDE_CALLS.test(code))) return { code, detail: message };
  if (code !== 'varve/internal') return { code };
  const origin = cause instanceof Error ? cause : error;
  const frames = origin.stack?.slice(origin.stack.indexOf(origin.message) + origin.message.length);
  return { code, detail: origin.name, stack: frames?.match(/(?<=^ {4}at ).*/gm) ?? [] };
}
