import { describeOwner, describeTable, OWNERSHIP_FRESH_MS } from '@varve/query-node';
import { type Adoption, adopt, planAdoption } from '@varve/transactor';
import type { Command } from 'commander';
import { addCommand, type UrlOptions } from '../common-options.js';
import { counted, sized, tell } from '../output/terminal.js';
import { usingStorage } from '../using-storage.js';

function describeDatabase({ name, last, damage }: Adoption['databases'][number]): string {
  return last
    ? `  - ${name} goes on from t ${last.t}, dated ${last.instant.toISOString()}.`
    : `  - ${name} cannot be opened. ${damage}. To mend it afterwards, run backup-db and then restore-db --replace.`;
}

function describeAdoption(adoption: Adoption): string[] {
  const { table, databases, unknownNames, garbage } = adoption;
  return [
    `The bucket belongs to ${describeOwner(adoption)}. If the table ${describeTable(table)} is adopted in its place:`,
    '  - Whatever was committed to the former table after the copy was made is left behind.',
    ...databases.map(describeDatabase),
    ...unknownNames.map((name) => `  - ${name} is not a database in this table, and its signing keys are deleted.`),
    `  - The collector will free ${counted(garbage.objects, 'object')} of ${sized(garbage.bytes)} that this table does not use. The former table may need them, so back it up first.`,
    `  - The former table becomes read-only. Stop its processes first: they may commit for ${OWNERSHIP_FRESH_MS / 1000} s more, and those of an earlier release do not stop at all.`,
    '  - Every signing key is replaced. Clients read the new ones by themselves.',
    '  - A t that was kept outside Varve, such as a checkpoint, may come to mean another transaction.',
  ];
}

const run = (options: UrlOptions & { yes?: boolean }): Promise<void> =>
  usingStorage(options, async (databases, execution) => {
    const adoption = await planAdoption(databases, execution);
    if (!adoption) return tell('This table owns its bucket already. Nothing was changed.');
    tell(...describeAdoption(adoption));
    if (!options.yes) return tell('Nothing was changed. To adopt the table, run this again with --yes.');
    await adopt(databases);
    tell(`Adopted the table ${describeTable(adoption.table)}. Check each database with varve verify.`);
  });

export function addAdoptCommand(program: Command): void {
  addCommand(
    program,
    'adopt',
    'give a bucket to a copy of its table, such as point-in-time recovery makes',
    ['adopt --url aws://varve-restored/acme-varve', 'adopt --url aws://varve-restored/acme-varve --yes'],
    'none',
  )
    .option('--yes', 'do it; without this, only tell what would happen')
    .action(run);
}
