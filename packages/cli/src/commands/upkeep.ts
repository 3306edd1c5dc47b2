import type { CollectOptions } from '@varve/backup';
import { defaultUrl } from '@varve/platform/node';
import type { Command } from 'commander';
import { addCommand, type PrintOptions, parseDuration, withFormat } from '../common-options.js';
import { printResult } from '../output/print.js';
import { counted, sized, tell } from '../output/terminal.js';
import { reportVerification, runTask } from '../tasks.js';

async function collect({
  url = defaultUrl(),
  timeout,
  olderThan,
  dryRun,
  format,
}: PrintOptions & CollectOptions): Promise<void> {
  const collection = await runTask((library) => library.collectGarbage(url, { timeout, olderThan, dryRun }));
  const { objects, bytes, logs, unnamed, problems } = collection;
  if (format !== 'table')
    await printResult(format, collection, () => ({
      headings: ['objects', 'bytes', 'logs'],
      rows: [[objects, bytes, logs.length]],
    }));
  const shrunk =
    logs.length > 0
      ? `, and the ${logs.length === 1 ? 'log' : 'logs'} that had been ${[...new Set(logs)].join(', ')}`
      : '';
  tell(
    `${dryRun ? 'Would free' : 'Freed'} ${counted(objects, 'object')} of ${sized(bytes)}${shrunk}.`,
    ...unnamed.map(
      (name) =>
        `A log that was about to be named ${name} is kept until that name is next created, restored or deleted.`,
    ),
    ...problems.map((problem) => `error: ${problem}`),
  );
  if (problems.length > 0) process.exitCode = 1;
}

async function verify(name: string, { url = defaultUrl(), timeout, format }: PrintOptions): Promise<void> {
  const found = await runTask((library, onProgress) => library.verifyDatabase(url, name, { timeout, onProgress }));
  await reportVerification(found, format, 'read and checked');
}

export function addUpkeepCommands(program: Command): void {
  withFormat(
    addCommand(
      program,
      'gc',
      'free superseded segments, leftovers of crashed work, and deleted databases',
      ['gc --dry-run', 'gc --older-than 1h'],
      'none',
    ),
  )
    .option(
      '--older-than <duration>',
      'keep what went out of use more lately than this, such as 0, 90m or 7d (default: 1d)',
      parseDuration,
    )
    .option('--dry-run', 'change nothing, and tell what would be freed')
    .action(collect);
  withFormat(
    addCommand(
      program,
      'verify <db>',
      "check a database's hash chain and checksums, and its indexes against its log",
      ['verify films'],
      'none',
    ),
  ).action(verify);
}
