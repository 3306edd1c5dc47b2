// What the commands have in common.
import { createClient } from '@varve/entry';
import {
  type Client,
  type Connection,
  type Db,
  parseEdn,
  parseInstant,
  type TimePoint,
  type Value,
  VarveError,
} from '@varve/model';
import { defaultUrl } from '@varve/platform/node';
import { isMissingDirectory } from '@varve/storage/open';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { loadFunctions } from './functions.js';
import { FORMATS, type Format } from './output/print.js';

export interface UrlOptions {
  readonly url?: string;
  readonly timeout?: number;
  /** The path of a module. */
  readonly functions?: string;
}

export interface PrintOptions extends UrlOptions {
  readonly format: Format;
}

export interface TimeOptions {
  readonly asOf?: TimePoint;
  readonly since?: TimePoint;
  readonly history?: boolean;
}

export function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** In milliseconds. */
export function parseDuration(text: string): number {
  const [, count, unit] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
  if (count || text === '0') return count ? Number(count) * UNIT_MS[unit] : 0;
  throw new InvalidArgumentError('Give 0, or a whole number and s, m, h or d, such as 90s or 2d.');
}

export function parsePoint(text: string): TimePoint {
  const point = /^\d{1,15}$/.test(text) ? Number(text) : parseInstant(text.replace(/^#inst\s*"(.*)"$/, '$1'));
  if (point !== undefined) return point;
  throw new InvalidArgumentError(
    'Give a t, a transaction id, or an instant such as 2024-02-29 or 2024-02-29T12:00:00Z.',
  );
}

/** @param what Names the argument, since its line and column alone do not say which one is meant. */
export function parseArgument(text: string, what: string): Value {
  try {
    return parseEdn(text);
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
    const mend = /^["[({#:]/.test(text)
      ? ''
      : ` Text needs EDN's quotes inside the shell's: '${JSON.stringify(text)}'.`;
    throw new VarveError(error.category, error.code, `In ${what}: ${error.message}${mend}`, error.data);
  }
}

export function addCommand(
  program: Command,
  usage: string,
  description: string,
  examples: readonly string[],
  defaultTimeout = '60000',
): Command {
  return program
    .command(usage)
    .description(description)
    .option(
      '--url <url>',
      'mem:, file:<dir>, aws://<table>/<bucket>[/<prefix>] or http(s)://<host> (default: VARVE_URL, or file:.varve)',
    )
    .option('--timeout <ms>', `the longest that one call may take (default: ${defaultTimeout})`, parseCount)
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  varve ${example}`).join('\n')}`);
}

export function withFormat(command: Command): Command {
  return command.addOption(
    new Option('--format <format>', 'how to print the result').choices(FORMATS).default('table'),
  );
}

export function withFunctions(command: Command): Command {
  const description = 'a module whose default export maps names to functions; a cluster uses its own';
  return command.addOption(new Option('--functions <module>', description).env('VARVE_FUNCTIONS'));
}

export function withEncoding(command: Command): Command {
  return command.option(
    '--encoding <name>',
    'for a file that is not UTF-8, UTF-16 or Windows-1252, such as windows-1250',
  );
}

export function withTime(command: Command): Command {
  return command
    .option('--as-of <point>', 'the database as it was at a t, a transaction id or an instant', parsePoint)
    .option('--since <point>', 'only the facts asserted after that point', parsePoint);
}

export function withPaging(command: Command): Command {
  return command
    .option('--offset <n>', 'leave out the first n', parseCount)
    .option('--limit <n>', 'print at most n', parseCount);
}

export function viewOf(db: Db, { asOf, since, history }: TimeOptions): Db {
  const upTo = asOf === undefined ? db : db.asOf(asOf);
  const between = since === undefined ? upTo : upTo.since(since);
  return history ? between.history() : between;
}

export interface OpenOptions extends UrlOptions {
  readonly mayCreate?: boolean;
}

/** Empty memory answers as a directory that is not there would, and a mistyped URL then leaves nothing behind. */
export const urlToOpen = (url: string, mayCreate = false): string =>
  !mayCreate && isMissingDirectory(url) ? 'mem:' : url;

export async function usingClient(
  { url = defaultUrl(), timeout, functions, mayCreate }: OpenOptions,
  use: (client: Client) => Promise<void>,
): Promise<void> {
  const client = await createClient(urlToOpen(url, mayCreate), {
    timeout,
    functions: functions ? await loadFunctions(functions) : undefined,
  });
  try {
    await use(client);
  } finally {
    await client.close();
  }
}

export function usingDatabase(
  name: string,
  options: UrlOptions,
  use: (conn: Connection) => Promise<void>,
): Promise<void> {
  return usingClient(options, async (client) => use(await client.connect(name)));
}
