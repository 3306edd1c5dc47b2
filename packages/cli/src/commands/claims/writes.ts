import type { NewClaim } from '@varve/claims';
import { type Form, invalidArgument } from '@varve/model';
import { type Command, Option } from 'commander';
import { parseArgument, parseCount, withFormat } from '../../common-options.js';
import { printResult } from '../../output/print.js';
import { tell } from '../../output/terminal.js';

import { type Add, type Flags, parseCertainty, parseSubject, parseValue, printClaims, withInterval } from './shared.js';

function withClaim(command: Command): Command {
  return withInterval(command, 'the time for which it holds')
    .requiredOption('--source <name>', 'who says so')
    .option('--certainty <n>', 'from -1, denied, to 1 (default: 1)', parseCertainty)
    .addOption(new Option('--entity', "the value is another entity's name").conflicts('edn'))
    .option('--edn', 'the value is EDN, such as 42 or #inst "2024", and not text')
    .option(
      '--cause <id-or-name>',
      'a claim or an event that caused it; it may be repeated',
      (text, all: (number | string)[] = []) => [...all, parseSubject(text)],
    );
}

function claimOf([subject, predicate, text]: string[], flags: Flags): NewClaim {
  const { source, from, to, certainty, cause: causes } = flags;
  return {
    subject,
    predicate,
    ...(flags.entity ? { object: text } : { value: parseValue(text, flags) }),
    source,
    from,
    to,
    certainty,
    causes,
  };
}

export function addWrites(add: Add): void {
  const CLAIM = '<db> <subject> <predicate> <value>';
  const REPLACES = [
    '--replaces <id>',
    'a claim that gives way too, for a predicate with many values',
    parseCount,
  ] as const;
  withClaim(
    add(
      `assert ${CLAIM}`,
      'record what a source says',
      'assert fleet ship:fram port Bergen --from 2024-01-01 --source registry',
      async (claims, args, flags) => printClaims(flags.format, await claims.assert(claimOf(args, flags))),
    ),
  );
  for (const [verb, description, more] of [
    ['supersede', "take over from the source's earlier claims, by default from now on", '--from 2024-06-01'],
    [
      'correct',
      'take over for an interval, splitting what the source said around it',
      "--from 2024-02-01 --to 2024-03-01 --reason 'Misread'",
    ],
  ] as const) {
    const command = add(
      `${verb} ${CLAIM}`,
      description,
      `${verb} fleet ship:fram port Oslo --source registry ${more}`,
      async (claims, args, flags) =>
        printClaims(
          flags.format,
          await claims[verb](claimOf(args, flags), { reason: flags.reason, replaces: flags.replaces }),
        ),
    );
    withClaim(command)
      .addOption(new Option('--reason <text>', 'why').makeOptionMandatory(verb === 'correct'))
      .option(...REPLACES);
  }
  withInterval(
    add(
      'retract <db> <id>',
      'withdraw a claim, or a part of it',
      "retract fleet 1050 --reason 'Another ship'",
      async (claims, [id], { reason, from, to, format }) => {
        const left = await claims.retract(parseSubject(id) as number, reason, { from, to });
        tell(left.length > 0 ? `Retracted a part of claim ${id}.` : `Retracted claim ${id}.`);
        if (left.length > 0 || format !== 'table') await printClaims(format, left);
      },
    ),
    'the part to withdraw',
  ).requiredOption('--reason <text>', 'why');
  withFormat(
    add(
      'entity <db> <name>',
      'show an entity, or give it a type and metadata',
      `entity fleet event:storm --type event --metadata '{:wind 10}'`,
      async (claims, [name], { type, metadata: text, format }) => {
        const metadata = text === undefined ? undefined : (parseArgument(text, 'the metadata') as Record<string, Form>);
        const entity = await (type === undefined && !text
          ? claims.entity(name)
          : claims.define(name, { type, metadata }));
        if (!entity)
          throw invalidArgument(`There is no entity named ${JSON.stringify(name)}. Give --type to make one.`);
        await printResult(format, entity, () => ({ headings: Object.keys(entity), rows: [Object.values(entity)] }));
      },
    ),
  )
    .option('--type <name>', 'what kind of thing it is')
    .option('--metadata <edn>', 'a map, merged by key; nil removes one');
  add(
    'declare <db> <predicate>',
    'let one source give several values of a predicate at once',
    'declare fleet crew --many',
    async (claims, [predicate]) => {
      await claims.declare(predicate, { many: true });
      tell('The predicate has many values.');
    },
  ).requiredOption('--many', 'this cannot be undone');
  for (const [verb, description, done] of [
    ['link', 'record a cause', 'Linked.'],
    ['unlink', 'take back a cause', 'Unlinked.'],
  ] as const) {
    add(
      `${verb} <db> <effect> <cause>`,
      `${description}; each is a claim's id or an entity's name`,
      `${verb} fleet 1050 event:storm`,
      async (claims, [effect, cause]) => {
        await claims[verb](parseSubject(effect), parseSubject(cause));
        tell(done);
      },
    );
  }
}
