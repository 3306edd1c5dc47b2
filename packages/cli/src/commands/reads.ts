import { type IndexName, type PageOptions, Sym, type TimePoint, type Value } from '@varve/model';
import type { Command } from 'commander';
import {
  addCommand,
  type PrintOptions,
  parseArgument,
  parsePoint,
  type TimeOptions,
  usingDatabase,
  viewOf,
  withFormat,
  withPaging,
  withTime,
} from '../common-options.js';
import { wantsExact } from '../output/print.js';
import { printDatoms, printExplanation, printLog, printPull, printQuery, printStats } from '../output/results.js';
import { tell } from '../output/terminal.js';

type ReadOptions = PrintOptions & TimeOptions & Pick<PageOptions, 'offset' | 'limit'>;

const HISTORY = ['--history', 'every assertion and retraction'] as const;

export function parseInputs(texts: readonly string[], noun: string): Value[] {
  return texts.map((text, i) => {
    const value = parseArgument(text, `${noun} ${i + 1}`);
    if (value instanceof Sym)
      tell(`note: ${text} is read as a symbol. For text, write '"${text}"'; for a keyword, :${text}.`);
    return value;
  });
}

function addQuery(program: Command): void {
  const command = addCommand(program, 'query <db> <query> [inputs...]', 'run a Datalog query; each input is EDN', [
    "query films '[:find ?title :where [_ :film/title ?title]]'",
    `query films '[:find ?year . :in $ ?title :where [?f :film/title ?title] [?f :film/year ?year]]' '"Metropolis"'`,
    "query films '[:find (count ?f) . :where [?f :film/title]]' --as-of 2024-02-29 --format json",
  ]);
  withPaging(withTime(withFormat(command)).option(...HISTORY))
    .option('--explain', 'print the plan and what each step found, in place of the result')
    .action((name: string, query: string, inputs: string[], options: ReadOptions & { explain?: boolean }) =>
      usingDatabase(name, options, async (conn) => {
        const request = { query, args: parseInputs(inputs, 'input'), offset: options.offset, limit: options.limit };
        await (options.explain ? printExplanation : printQuery)(
          viewOf(await conn.db(), options),
          request,
          options.format,
        );
      }),
    );
}

function addPull(program: Command): void {
  const command = addCommand(
    program,
    'pull <db> <pattern> <entity>',
    'print what a pattern selects from an id, an ident or a lookup ref',
    [
      "pull films '[*]' 1030",
      `pull films '[:film/year {:film/director [:person/name]}]' '[:film/title "Metropolis"]' --format json`,
    ],
  );
  withTime(withFormat(command)).action((name: string, pattern: string, entity: string, options: ReadOptions) =>
    usingDatabase(name, options, async (conn) =>
      printPull(
        viewOf(await conn.db(), options),
        parseArgument(pattern, 'the pattern'),
        parseArgument(entity, 'the entity'),
        options.format,
      ),
    ),
  );
}

function addDatoms(program: Command): void {
  const command = addCommand(
    program,
    'datoms <db> [index] [components...]',
    'list an index: eavt (the default), aevt, avet or vaet',
    ['datoms films --limit 20', 'datoms films avet :film/year 1927', 'datoms films eavt 1030 --history'],
  );
  withPaging(withTime(withFormat(command)).option(...HISTORY)).action(
    (name: string, index: IndexName | undefined, components: string[], options: ReadOptions) =>
      usingDatabase(name, options, async (conn) => {
        const { offset, limit, format } = options;
        const db = await conn.db();
        const range = { index: index ?? 'eavt', components: parseInputs(components, 'component') };
        await printDatoms(
          db,
          viewOf(db, options).datoms({ ...range, offset, limit, exact: wantsExact(format) }),
          format,
        );
      }),
  );
}

function addLog(program: Command): void {
  const command = addCommand(program, 'log <db>', 'list transactions, oldest first', [
    'log films --start 3 --limit 1',
    'log films --start 2024-02-01 --end 2024-03-01',
  ]);
  withPaging(withFormat(command))
    .option('--start <point>', 'the first transaction: a t, a transaction id or an instant', parsePoint)
    .option('--end <point>', 'the first one that is left out', parsePoint)
    .action((name: string, options: ReadOptions & { start?: TimePoint; end?: TimePoint }) =>
      usingDatabase(name, options, async (conn) => {
        const { start, end, offset, limit, format } = options;
        await printLog(await conn.db(), conn.txRange({ start, end, offset, limit, exact: wantsExact(format) }), format);
      }),
    );
}

export function addReadCommands(program: Command): void {
  for (const add of [addQuery, addPull, addDatoms, addLog]) add(program);
  withTime(
    withFormat(
      addCommand(program, 'stats <db>', 'count the datoms of each attribute', ['stats films', 'stats films --history']),
    ),
  )
    .option(...HISTORY)
    .action((name: string, options: ReadOptions) =>
      usingDatabase(name, options, async (conn) => printStats(viewOf(await conn.db(), options), options.format)),
    );
}
