import { constants, createReadStream } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { type Connection, invalidArgument, messageOf, toVarveError, VarveError } from '@varve/model';
import type { Command } from 'commander';
import {
  addCommand,
  type PrintOptions,
  parseCount,
  usingDatabase,
  withEncoding,
  withFormat,
  withFunctions,
} from '../common-options.js';
import { readForms } from '../edn-file.js';
import { printResult } from '../output/print.js';
import { counted, ProgressLine, tell, write } from '../output/terminal.js';

interface Flags extends PrintOptions {
  readonly skip: number;
  readonly requestId?: string;
  readonly encoding?: string;
}

const STANDARD_INPUT = '-';

/** Every file is looked at before anything is committed. Returns their total size. */
async function checkFiles(paths: readonly string[]): Promise<number> {
  let bytes = 0;
  for (const path of paths.filter((each) => each !== STANDARD_INPUT)) {
    const found = await access(path, constants.R_OK).then(
      () => stat(path),
      (error: NodeJS.ErrnoException) => error,
    );
    if (found instanceof Error) {
      const mend = path.startsWith('[')
        ? " To give the data itself, pipe it in: echo '[…]' | varve transact <db> -"
        : '';
      throw invalidArgument(
        `Cannot read ${path}: ${['ENOENT', 'ENAMETOOLONG'].includes(found.code ?? '') ? 'there is no such file' : messageOf(found)}.${mend}`,
      );
    }
    if (found.isDirectory())
      throw invalidArgument(`${path} is a directory. Name the files in it, as in ${path}/*.edn.`);
    bytes += found.size;
  }
  return bytes;
}

/** Commits the transactions of some files in order, each only after the one before it, and stops at the first failure. */
class Load {
  transactions = 0;
  datoms = 0;
  t: number | undefined;
  private skipped = 0;
  private bytesRead = 0;
  private isCommitting = false;
  private isInterrupted = false;
  private readonly progress = new ProgressLine();

  constructor(
    private readonly conn: Connection,
    private readonly totalBytes: number,
    private readonly encoding: string | undefined,
    private readonly toSkip: number,
    /** That of the first transaction to be committed, if it has been tried before. */
    private requestId: string | undefined,
  ) {}

  async run(paths: readonly string[]): Promise<void> {
    process.once('SIGINT', this.interrupt);
    try {
      for (const path of paths) await this.loadFile(path);
      if (this.skipped < this.toSkip)
        throw invalidArgument(
          `--skip is ${this.toSkip}, but the input has only ${counted(this.skipped, 'transaction')}.`,
        );
    } finally {
      process.off('SIGINT', this.interrupt);
      this.progress.clear();
    }
  }

  /** A commit that is under way is left to finish, so that the count is exact. */
  private readonly interrupt = (): void => {
    this.isInterrupted = true;
    if (this.isCommitting) return;
    this.progress.clear();
    tell('Interrupted.', this.standing(this.requestId));
    process.exit(130);
  };

  private async loadFile(path: string): Promise<void> {
    const name = path === STANDARD_INPUT ? 'standard input' : path;
    let place = name;
    let isEmpty = true;
    try {
      const { decodeText } = await import('@varve/io/text');
      const warn = (message: string): void => tell(`warning: ${name}: ${message}`);
      for await (const { form, line } of readForms(
        decodeText(this.chunksOf(path), { encoding: this.encoding, warn }),
      )) {
        place = `${name}, line ${line}`;
        if (this.skipped < this.toSkip) this.skipped++;
        else await this.commit(form, name);
        place = name;
        isEmpty = false;
      }
      if (isEmpty) tell(`note: ${name} holds no transaction.`);
    } catch (thrown) {
      const { category, code, message, data } = thrown instanceof VarveError ? thrown : toVarveError(thrown);
      // Its own advice is for a program.
      const cause = code === 'varve/outcome-unknown' ? message.slice(0, message.lastIndexOf(' To settle it')) : message;
      const inDoubt = code === 'varve/outcome-unknown' ? String(data.requestId) : undefined;
      throw new VarveError(category, code, `${place}: ${cause}`, { ...data, note: this.standing(inDoubt) });
    }
  }

  private async *chunksOf(path: string): AsyncGenerator<Uint8Array> {
    for await (const chunk of path === STANDARD_INPUT ? process.stdin : createReadStream(path)) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  private async commit(form: unknown, name: string): Promise<void> {
    this.isCommitting = true;
    // Wrapped, since text at the top level would be read again as a transaction of its own.
    const { dbAfter, txData } = await this.conn.transact(
      typeof form === 'string' ? JSON.stringify(form) : (form as object),
      { requestId: this.requestId },
    );
    this.requestId = undefined;
    this.isCommitting = false;
    this.transactions++;
    this.datoms += txData.length;
    this.t = dbAfter.t;
    if (this.isInterrupted) this.interrupt();
    const share = this.totalBytes >= this.bytesRead ? `${Math.floor((100 * this.bytesRead) / this.totalBytes)}%  ` : '';
    this.progress.update(
      `${share}${counted(this.transactions, 'transaction')}, ${counted(this.datoms, 'datom')}  ${name}`,
    );
  }

  /** @param inDoubt The request id of a transaction that may have been committed, and must not be again. */
  private standing(inDoubt: string | undefined): string {
    const done = this.skipped + this.transactions;
    const committed = `${counted(this.transactions, 'transaction')} before it ${this.transactions === 1 ? 'was' : 'were'} committed.`;
    const flags = [done > 0 && `--skip ${done}`, inDoubt && `--request-id ${inDoubt}`].filter(Boolean).join(' ');
    return flags ? `${committed} To go on from here, run the same command with ${flags}.` : committed;
  }
}

export function addTransactCommand(program: Command): void {
  const command = addCommand(
    program,
    'transact <db> <files...>',
    'commit each top-level vector of EDN files as one transaction; - is standard input',
    ['transact films schema.edn data/*.edn', `transact films - <<< '[{:film/title "Metropolis" :film/year 1927}]'`],
  );
  withFunctions(withEncoding(withFormat(command)))
    .option('--skip <n>', 'leave out the first n transactions, to go on after a failure', parseCount, 0)
    .option(
      '--request-id <id>',
      'that of the first one left, if its outcome was unknown; it is then applied at most once',
    )
    .action((name: string, paths: string[], options: Flags) =>
      usingDatabase(name, options, async (conn) => {
        const load = new Load(conn, await checkFiles(paths), options.encoding, options.skip, options.requestId);
        await load.run(paths);
        const { transactions, datoms, t = (await conn.db()).t } = load;
        if (options.format === 'table')
          return write(
            `Committed ${counted(transactions, 'transaction')}, ${counted(datoms, 'datom')}. ${name} is at t ${t}.\n`,
          );
        const summary = { transactions, datoms, t };
        await printResult(options.format, summary, () => ({
          headings: Object.keys(summary),
          rows: [Object.values(summary)],
        }));
      }),
    );
}
