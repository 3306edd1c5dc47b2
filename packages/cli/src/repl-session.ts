// What the REPL does with one complete input.
import {
  type Connection,
  type Db,
  didYouMean,
  invalidArgument,
  isPlainObject,
  Keyword,
  parseEdnForms,
  printEdn,
  type QueryRequest,
  show,
  type Value,
} from '@varve/model';
import { parsePoint, type TimeOptions, viewOf } from './common-options.js';
import { FORMATS, type Format, wantsExact } from './output/print.js';
import { printExplanation, printLog, printPull, printQuery, printSchema, printStats } from './output/results.js';
import { counted, tell, write } from './output/terminal.js';

const HELP = `[:find … :where …] input…   run a query
[{…} [:db/add …] …]         commit a transaction
.pull pattern entity        pull, as in .pull [*] [:film/title "Metropolis"]
.explain query input…       show how a query runs
.schema                     list the attributes
.stats                      count the datoms
.log [n]                    show the last n transactions (default 1)
.as-of point                read the database as it was at a t or an instant
.since point                read only what was asserted after it
.history                    read every assertion and retraction
.now                        read the present again
.format table|json|edn|csv  change how results are printed
.exit                       leave (or Ctrl-D)
`;

export const REPL_COMMANDS = HELP.match(/^\.[\w-]+/gm)?.concat('.help') ?? [];

const isQuery = (form: Value): boolean =>
  Array.isArray(form)
    ? form[0] instanceof Keyword && form[0].namespace === null
    : isPlainObject(form) && 'find' in form;

export class ReplSession {
  private time: TimeOptions = {};

  constructor(
    private readonly conn: Connection,
    private format: Format,
  ) {}

  /** The view of time, as the prompt shows it. */
  get view(): string {
    const { asOf, since, history } = this.time;
    const shown = (word: string, point: unknown): string =>
      point === undefined ? '' : ` ${word} ${point instanceof Date ? point.toISOString() : point}`;
    return `${shown('as of', asOf)}${shown('since', since)}${history ? ' history' : ''}`;
  }

  async evaluate(input: string, signal: AbortSignal): Promise<void> {
    const [, command, rest] = /^\s*(\.[\w-]*)\s*(.*)$/s.exec(input) ?? [];
    if (command) return this.runCommand(command, rest.trim(), signal);
    const forms = parseEdnForms(input);
    if (forms.length > 0 && isQuery(forms[0]))
      return printQuery(await this.db(), toRequest(forms, signal), this.format);
    const stray = forms.find((form) => !Array.isArray(form) && !isPlainObject(form));
    if (stray !== undefined)
      throw invalidArgument(`${show(stray)} is neither a query nor a transaction. Type .help to see what is.`);
    for (const form of forms) await this.transact(form);
  }

  private async db(): Promise<Db> {
    return viewOf(await this.conn.db(), this.time);
  }

  private async transact(form: Value): Promise<void> {
    if (this.view)
      throw invalidArgument('A transaction changes the present, which you are not looking at. Type .now first.');
    const { dbAfter, txData, tempids } = await this.conn.transact(form);
    const named = Object.keys(tempids).length > 0 ? ` Tempids: ${printEdn(new Map(Object.entries(tempids)))}` : '';
    tell(`Committed t ${dbAfter.t}, ${counted(txData.length, 'datom')}.${named}`);
  }

  private async runCommand(command: string, rest: string, signal: AbortSignal): Promise<void> {
    const { format, time } = this;
    switch (command) {
      case '.help':
        return write(HELP);
      case '.pull': {
        const forms = parseEdnForms(rest);
        if (forms.length !== 2) throw invalidArgument('.pull takes a pattern and an entity, as in .pull [*] 1030.');
        return printPull(await this.db(), forms[0], forms[1], format);
      }
      case '.explain':
        return printExplanation(await this.db(), toRequest(parseEdnForms(rest), signal), format);
      case '.schema':
        return printSchema(await this.db(), format);
      case '.stats':
        return printStats(await this.db(), format);
      case '.log':
        return this.showLog(rest, signal);
      case '.format':
        if (!FORMATS.includes(rest as Format)) throw invalidArgument(`.format takes one of ${FORMATS.join(', ')}.`);
        this.format = rest as Format;
        return;
      case '.as-of':
      case '.since':
        this.time = { ...time, [command === '.since' ? 'since' : 'asOf']: parsePoint(rest) };
        return;
      case '.history':
      case '.now':
        this.time = command === '.now' ? {} : { ...time, history: true };
        return;
      default:
        throw invalidArgument(
          `There is no command ${command}.${didYouMean(command, REPL_COMMANDS) || ' Type .help for a list.'}`,
        );
    }
  }

  private async showLog(count: string, signal: AbortSignal): Promise<void> {
    if (!/^\d*$/.test(count)) throw invalidArgument('.log takes a number of transactions.');
    const db = await this.conn.db();
    const start = Math.max(1, db.t + 1 - Number(count || 1));
    return printLog(db, this.conn.txRange({ start, signal, exact: wantsExact(this.format) }), this.format);
  }
}

function toRequest([query, ...args]: Value[], signal: AbortSignal): QueryRequest {
  return { query, args, signal };
}
