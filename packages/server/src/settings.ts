import { invalidArgument, positiveSetting, show, wholeNumber } from '@varve/model';
import { isLoopback } from '@varve/platform/http';
import { numberFromEnvironment, withSettings } from '@varve/platform/node';
import { COLLECT_EVERY_MS, GRACE_MS } from '@varve/transactor';
import { TRANSACTION_DATOMS } from './heap.js';
import type { ServeOptions } from './serve-options.js';

const ROLES = ['all', 'transactor', 'query'] as const;
const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const NUMBERS = {
  maxQueuedReads: ['VARVE_MAX_QUEUED_READS', 1024],
  maxWaitingCalls: ['VARVE_MAX_WAITING_CALLS', 10_000],
  unloadAfter: ['VARVE_UNLOAD_AFTER', 300_000],
  drainTimeout: ['VARVE_DRAIN_TIMEOUT', 30_000],
} as const;

/** These may be 0. */
const PERIODS = {
  gcEvery: ['VARVE_GC_EVERY', COLLECT_EVERY_MS],
  gcOlderThan: ['VARVE_GC_OLDER_THAN', GRACE_MS],
} as const;

type Defaulted =
  | keyof typeof NUMBERS
  | keyof typeof PERIODS
  | 'role'
  | 'host'
  | 'port'
  | 'auth'
  | 'logLevel'
  | 'maxQueuedTransactions';
export type Settings = ServeOptions & Required<Pick<ServeOptions, Defaulted>>;

function oneOf<T extends string>(name: string, choices: readonly T[], given: unknown): T {
  if (choices.includes(given as T)) return given as T;
  throw invalidArgument(`${name} must be one of ${choices.join(', ')}, not ${show(given)}.`);
}

function checkPort(given: unknown): number {
  if (/^\d{1,5}$/.test(String(given)) && Number(given) <= 65_535) return Number(given);
  throw invalidArgument(`port must be a whole number up to 65535, not ${show(given)}.`);
}

function checkOrigin(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed && /^https?:$/.test(parsed.protocol) && parsed.href === `${parsed.origin}/`) return parsed.origin;
  throw invalidArgument(`advertise must be a URL such as http://10.0.0.7:8181, not ${show(url)}.`);
}

/** An option beats a variable, which beats the default. No variable turns signatures off. */
export function settle(given: ServeOptions): Settings {
  const options = withSettings(given);
  const text = (variable: string): string | undefined => process.env[variable] || undefined;
  const number = (name: keyof typeof NUMBERS): number =>
    positiveSetting(name, options[name] ?? numberFromEnvironment(NUMBERS[name][0]) ?? NUMBERS[name][1]);
  const period = (name: keyof typeof PERIODS): number => {
    const [variable, fallback] = PERIODS[name];
    return wholeNumber(
      name,
      options[name] ?? (text(variable) === '0' ? 0 : numberFromEnvironment(variable)) ?? fallback,
      0,
    );
  };
  const host = options.host ?? text('VARVE_HOST') ?? '127.0.0.1';
  if (typeof host !== 'string' || host === '') throw invalidArgument(`host must be an address, not ${show(host)}.`);
  const auth = options.auth !== false;
  if (!auth && !isLoopback(host))
    throw invalidArgument(
      `Without signatures anyone who reaches ${host} could read and delete everything, so --no-auth is allowed only on loopback.`,
    );
  const advertise = options.advertise ?? text('VARVE_ADVERTISE');
  return {
    ...options,
    host,
    auth,
    role: oneOf('role', ROLES, options.role ?? text('VARVE_ROLE') ?? 'all'),
    port: checkPort(options.port ?? text('VARVE_PORT') ?? 8181),
    advertise: advertise === undefined ? undefined : checkOrigin(advertise),
    logLevel: oneOf('logLevel', LOG_LEVELS, options.logLevel ?? text('VARVE_LOG_LEVEL') ?? 'info'),
    maxTransactionDatoms: options.maxTransactionDatoms ?? TRANSACTION_DATOMS,
    maxQueuedTransactions: options.maxQueuedTransactions ?? 10_000,
    maxQueuedReads: number('maxQueuedReads'),
    maxWaitingCalls: number('maxWaitingCalls'),
    unloadAfter: number('unloadAfter'),
    drainTimeout: number('drainTimeout'),
    gcEvery: period('gcEvery'),
    gcOlderThan: period('gcOlderThan'),
  };
}
