import { createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { extname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { ExportQueryOptions } from '@varve/io';
import { invalidArgument, messageOf, VarveError } from '@varve/model';
import { type Command, Option } from 'commander';
import { addCommand, parsePoint, type TimeOptions, type UrlOptions, usingDatabase, viewOf } from '../common-options.js';
import { write } from '../output/terminal.js';
import { parseInputs } from './reads.js';

interface Flags extends UrlOptions, TimeOptions {
  readonly format?: ExportQueryOptions['format'];
  readonly output?: string;
}

const FORMATS = ['edn', 'csv', 'jsonl'] as const;

/** A file gets its name only when it is whole, so a failure leaves the last export as it was. */
async function save(pieces: AsyncIterable<string>, path: string): Promise<void> {
  const isDevice = (await stat(path).catch(() => undefined))?.isFile() === false;
  const partial = isDevice ? path : `${path}.${process.pid}.partial`;
  try {
    await pipeline(pieces, createWriteStream(partial, { flush: !isDevice }));
    if (!isDevice) await rename(partial, path);
  } catch (error) {
    if (!isDevice) await rm(partial, { force: true });
    throw error instanceof VarveError
      ? error
      : invalidArgument(`Cannot write ${path}: ${messageOf(error).split(',')[0]}.`);
  }
}

async function run(name: string, query: string | undefined, inputs: string[], flags: Flags): Promise<void> {
  const { exportDatabase, exportQuery } = await import('@varve/io');
  const { output, history, asOf } = flags;
  const format = flags.format ?? FORMATS.find((each) => `.${each}` === extname(output ?? '').toLowerCase()) ?? 'edn';
  if (query === undefined && format !== 'edn')
    throw invalidArgument(`A whole database is exported as EDN. For ${format}, give a query.`);
  await usingDatabase(name, flags, async (conn) => {
    const pieces =
      query === undefined
        ? exportDatabase(conn, { history, asOf })
        : exportQuery(viewOf(await conn.db(), flags), { query, args: parseInputs(inputs, 'input'), format });
    if (output) return save(pieces, output);
    for await (const piece of pieces) await write(piece);
  });
}

export function addExportCommand(program: Command): void {
  addCommand(
    program,
    'export <db> [query] [inputs...]',
    "write a database as EDN for varve transact, or a query's result",
    [
      'export films --output films.edn',
      'export films --history > everything.edn',
      "export films '[:find ?title ?year :where [?f :film/title ?title] [?f :film/year ?year]]' --format csv",
    ],
  )
    .option('--history', 'every transaction with its instant; for a query, every assertion and retraction')
    .option('--as-of <point>', 'the database as it was at a t, a transaction id or an instant', parsePoint)
    .addOption(
      new Option('--format <format>', "of a query's result (default: by the output's name, or edn)").choices(FORMATS),
    )
    .option('-o, --output <file>', 'default: standard output')
    .action(run);
}
