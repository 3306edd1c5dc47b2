import type { Command } from 'commander';
import {
  addCommand,
  type PrintOptions,
  parsePoint,
  type TimeOptions,
  type UrlOptions,
  usingClient,
  usingDatabase,
  withFormat,
} from '../common-options.js';
import { printResult } from '../output/print.js';
import { tell } from '../output/terminal.js';

export function addDatabaseCommands(program: Command): void {
  addCommand(program, 'create <db>', 'create a database', ['create films', 'create notes --open'])
    .option('--open', 'install each unknown attribute on first use')
    .option('--no-history', 'keep only the present in the indexes')
    .action((name: string, options: UrlOptions & { open?: boolean; history: boolean }) =>
      usingClient({ ...options, mayCreate: true }, async (client) => {
        const isNew = await client.createDatabase(name, {
          schema: options.open ? 'open' : 'strict',
          keepHistory: options.history,
        });
        tell(isNew ? `Created ${name}.` : `${name} exists already, and is unchanged.`);
      }),
    );

  addCommand(program, 'delete <db>', 'delete a database, with all its history', ['delete films']).action(
    (name: string, options: UrlOptions) =>
      usingClient(options, async (client) => {
        // Connecting gives the usual error for a name that is wrong, with the one that was probably meant.
        while (!(await client.deleteDatabase(name))) await client.connect(name);
        tell(`Deleted ${name}.`);
      }),
  );

  addCommand(program, 'branch <from> <to>', 'make a writable copy of a database, which shares its storage', [
    'branch films trial',
    'branch films march --as-of 2024-03-31',
  ])
    .option('--as-of <point>', 'as it was at a t, a transaction id or an instant', parsePoint)
    .action((from: string, to: string, options: UrlOptions & TimeOptions) =>
      usingClient(options, async (client) => {
        const { t } = await client.branchDatabase(from, to, { asOf: options.asOf });
        tell(`Created ${to} from ${from} as of t ${t}.`);
      }),
    );

  withFormat(addCommand(program, 'list', 'list the databases', ['list', 'list --format json'])).action(
    (options: PrintOptions) =>
      usingClient(options, async (client) => {
        const names = await client.listDatabases();
        await printResult(options.format, names, () => ({ headings: ['database'], rows: names.map((name) => [name]) }));
      }),
  );

  addCommand(program, 'index <db>', 'put all that is committed into index segments, which makes later starts quick', [
    'index films',
  ]).action((name: string, options: UrlOptions) =>
    usingDatabase(name, options, async (conn) => {
      const { t } = await conn.db();
      await conn.requestIndex();
      tell(`Indexed ${name} through t ${t}.`);
    }),
  );
}
