import type { Command } from 'commander';
import { withFormat } from '../../common-options.js';
import { printResult } from '../../output/print.js';
import { tell } from '../../output/terminal.js';

import { addReads } from './reads.js';
import { type Add, adderFor } from './shared.js';
import { addWrites } from './writes.js';

function addCheckpoints(add: Add): void {
  add(
    'checkpoint <db> <name>',
    'name the database as it is now',
    'checkpoint fleet before-audit',
    async (claims, [name]) => tell(`The checkpoint is at t ${(await claims.checkpoint(name)).t}.`),
  );
  withFormat(
    add('checkpoints <db>', 'list the checkpoints', 'checkpoints fleet', async (claims, _, { format }) => {
      const found = await claims.checkpoints();
      await printResult(format, found, () => ({
        headings: ['name', 't', 'at'],
        rows: found.map(({ name, t, at }) => [name, t, at]),
      }));
    }),
  );
  add(
    'branch <db> <checkpoint> <to>',
    'go back to a checkpoint, in a new database',
    'branch fleet before-audit second-try',
    async (claims, [checkpoint, to]) => {
      await claims.branch(checkpoint, to);
      tell(`Created ${to}.`);
    },
  );
}

export function addClaimsCommands(program: Command): void {
  const add = adderFor(
    program.command('claims').description('record and ask when things were true, who said so and why'),
  );
  for (const addSome of [addWrites, addReads, addCheckpoints]) addSome(add);
}
