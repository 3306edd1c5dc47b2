import { createInterface } from 'node:readline';
import { type Connection, EdnSplitter, messageOf } from '@varve/model';
import type { Command } from 'commander';
import { addCommand, type PrintOptions, usingDatabase, withFormat } from '../common-options.js';
import type { Format } from '../output/print.js';
import { tell } from '../output/terminal.js';
import { REPL_COMMANDS, ReplSession } from '../repl-session.js';

/** Completes a command, or an attribute's name. */
async function complete(conn: Connection, line: string): Promise<[string[], string]> {
  const word = /[^\s[\](){}]*$/.exec(line)?.[0] ?? '';
  const known = word.startsWith(':')
    ? Object.keys(await (await conn.db()).schema()).map((name) => `:${name}`)
    : REPL_COMMANDS;
  return [known.filter((name) => word !== '' && name.startsWith(word)), word];
}

async function repl(name: string, conn: Connection, format: Format): Promise<void> {
  const isInteractive = process.stdin.isTTY === true;
  const session = new ReplSession(conn, format);
  const lines = createInterface({
    input: process.stdin,
    output: isInteractive ? process.stderr : undefined,
    completer: (line: string, done: (error: null, result: [string[], string]) => void) =>
      void complete(conn, line).then(
        (result) => done(null, result),
        () => done(null, [[], line]),
      ),
  });
  let [input, splitter] = ['', new EdnSplitter()];
  let running: AbortController | undefined;
  const prompt = (): void => {
    const own = `${name}${session.view}> `;
    lines.setPrompt(input ? '… '.padStart(own.length) : own);
    if (isInteractive) lines.prompt();
  };
  const evaluate = async (): Promise<void> => {
    running = new AbortController();
    await session.evaluate(input, running.signal).catch((error: unknown) => {
      tell(`error: ${messageOf(error)}`);
      if (!isInteractive) process.exitCode = 1;
    });
    [input, splitter, running] = ['', new EdnSplitter(), undefined];
  };
  lines.on('SIGINT', () => {
    if (running) return running.abort();
    lines.write(null, { ctrl: true, name: 'e' });
    lines.write(null, { ctrl: true, name: 'u' });
    tell('', 'To leave, type .exit or press Ctrl-D.');
    [input, splitter] = ['', new EdnSplitter()];
    prompt();
  });

  if (isInteractive) tell('Type a query or a transaction, or .help for more. Tab completes attributes.');
  prompt();
  for await (const line of lines) {
    if (!input && ['.exit', '.quit'].includes(line.trim())) break;
    input += `${line}\n`;
    splitter.push(`${line}\n`);
    if (!splitter.isInsideForm) await evaluate();
    prompt();
  }
  if (input) await evaluate();
  lines.close();
}

export function addReplCommand(program: Command): void {
  withFormat(addCommand(program, 'repl <db>', 'query and transact interactively', ['repl films'])).action(
    (name: string, options: PrintOptions) => usingDatabase(name, options, (conn) => repl(name, conn, options.format)),
  );
}
