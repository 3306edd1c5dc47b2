import type * as Backup from '@varve/backup';
import { defaultUrl } from '@varve/platform/node';
import type { Command } from 'commander';
import { addCommand, type PrintOptions, parseCount, type UrlOptions, withFormat } from '../common-options.js';
import { printResult } from '../output/print.js';
import { counted, sized, tell } from '../output/terminal.js';
import { reportVerification, runTask } from '../tasks.js';

const LOCATION = 's3://<bucket>[/<prefix>] or file:<directory>';

const LOG = ['--log <id>', 'which history, where a restore has left two; as list-backups shows it'] as const;

async function backUp(
  name: string,
  uri: string,
  { url = defaultUrl(), timeout, encryption }: UrlOptions & Backup.BackupOptions,
): Promise<void> {
  const { t, copiedBytes } = await runTask((library, onProgress) =>
    library.backupDatabase(url, name, uri, { timeout, encryption, onProgress }),
  );
  tell(`Backed up ${name} through t ${t}, by copying ${sized(copiedBytes)}.`);
}

async function list(uri: string, { timeout, format }: PrintOptions): Promise<void> {
  const points = await runTask((library) => library.listBackups(uri, { timeout }));
  await printResult(format, points, () => ({
    headings: ['t', 'instant', 'taken at', 'bytes', 'database', 'log'],
    rows: points.map(({ t, instant, takenAt, bytes, database, log }) => [t, instant, takenAt, bytes, database, log]),
  }));
  if (points.length === 0) tell(`There is no backup at ${uri}.`);
  for (const { t } of points.filter(({ bytes }) => bytes === null))
    tell(`The backup of t ${t} is damaged, and cannot be restored.`);
}

async function restore(
  uri: string,
  name: string,
  t: number | undefined,
  { url = defaultUrl(), timeout, replace, log }: UrlOptions & Backup.RestoreOptions,
): Promise<void> {
  const restored = await runTask((library, onProgress) =>
    library.restoreDatabase(uri, url, name, { t, timeout, replace, log, onProgress }),
  );
  tell(`Restored ${name} through t ${restored.t}, from the backup taken at ${restored.from.takenAt.toISOString()}.`);
}

async function verify(
  uri: string,
  t: number | undefined,
  { timeout, readAll, log, format }: PrintOptions & Backup.VerifyBackupOptions,
): Promise<void> {
  const found = await runTask((library, onProgress) =>
    library.verifyBackup(uri, { t, timeout, readAll, log, onProgress }),
  );
  await reportVerification(found, format, readAll ? 'read and checked' : 'found, but not read');
}

async function remove(
  uri: string,
  t: number,
  { timeout, log, encryption }: UrlOptions & Backup.DeleteBackupOptions,
): Promise<void> {
  const { objects, bytes } = await runTask((library) => library.deleteBackup(uri, t, { timeout, log, encryption }));
  tell(`Deleted the backup of t ${t}, which freed ${counted(objects, 'object')} of ${sized(bytes)}.`);
}

export function addBackupCommands(program: Command): void {
  const add = (name: string, description: string, examples: string[]): Command =>
    addCommand(program, name, description, examples, 'none');
  add('backup-db <db>', 'back up a database that may be in use; a repeat copies only what is new', [
    'backup-db films file:backups/films',
    'backup-db films s3://acme-backups/films --encryption sse',
  ])
    .argument('<uri>', LOCATION)
    .option('--encryption <sse|key>', "have S3 encrypt with its own keys, or with a KMS key's id, ARN or alias/<name>")
    .action(backUp);
  withFormat(add('list-backups', 'list the backups at a location', ['list-backups file:backups/films']))
    .argument('<uri>', LOCATION)
    .action(list);
  add('restore-db', 'restore a database from a backup, under any name', [
    'restore-db file:backups/films films',
    'restore-db s3://acme-backups/films films 1200 --replace',
  ])
    .argument('<uri>', LOCATION)
    .argument('<db>', 'the name to give it')
    .argument('[t]', "any transaction that a backup holds (default: the latest backup's last)", parseCount)
    .option('--replace', 'restore over the same database, and discard its later transactions')
    .option(...LOG)
    .action(restore);
  withFormat(
    add('verify-backup', 'check that backups are whole, and name each bad object', [
      'verify-backup file:backups/films --read-all',
    ]),
  )
    .argument('<uri>', LOCATION)
    .argument('[t]', 'check only what a restore to this t needs', parseCount)
    .option('--read-all', 'read every byte, and check the checksums and the hash chain')
    .option(...LOG)
    .action(verify);
  add('delete-backup', 'delete one backup, and free what no other needs', ['delete-backup file:backups/films 1200'])
    .argument('<uri>', LOCATION)
    .argument('<t>', 'as list-backups shows it', parseCount)
    .option(...LOG)
    .option('--encryption <sse|key>', 'for the lock that it writes, if the bucket insists')
    .action(remove);
}
