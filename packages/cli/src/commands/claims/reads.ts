import type { ClaimFilter, Reached } from '@varve/claims';
import type { Cells } from '@varve/io/grid';
import { type Command, Option } from 'commander';
import { parseCount, parsePoint, withFormat, withPaging } from '../../common-options.js';
import { printResult } from '../../output/print.js';
import { write } from '../../output/terminal.js';

import {
  type Add,
  CLAIM_HEADINGS,
  claimRow,
  type Flags,
  parseCertainty,
  parseSubject,
  parseValue,
  printClaims,
  withInterval,
} from './shared.js';

function withKnown(command: Command): Command {
  return command
    .addOption(
      new Option('--known-at <point>', 'what was believed at a t or an instant')
        .argParser(parsePoint)
        .conflicts('checkpoint'),
    )
    .option('--checkpoint <name>', 'what was believed at a checkpoint');
}

const knownOf = ({ knownAt, checkpoint }: Flags): ClaimFilter => ({
  knownAt: checkpoint === undefined ? knownAt : { checkpoint },
});

function withFilter(command: Command): Command {
  return withKnown(withInterval(command, 'an interval in which it must hold at some moment'))
    .option('--valid-at <instant>', 'a moment at which it must hold')
    .option('--subject <name>', 'what it is about')
    .option('--type <name>', "the subject's type")
    .option('--predicate <pattern>', '% stands for any text')
    .option('--value <text>', 'its value')
    .option('--edn', 'that value is EDN, and not text')
    .option('--object <name>', 'the entity that is its value')
    .option('--source <name>', 'who says so')
    .option('--min-certainty <n>', 'leave out those less certain', parseCertainty);
}

function filterOf(flags: Flags): ClaimFilter {
  const { subject, type, predicate, value, object, source, minCertainty, validAt, from, to } = flags;
  const validBetween = from === undefined && to === undefined ? undefined : { from, to };
  return {
    subject,
    type,
    predicate,
    object,
    source,
    minCertainty,
    validAt,
    validBetween,
    value: value === undefined ? undefined : parseValue(value, flags),
    ...knownOf(flags),
  };
}

export function addReads(add: Add): void {
  withPaging(
    withFilter(
      add(
        'find <db>',
        'list claims',
        'find fleet --subject ship:fram --valid-at 2024-01-15 --known-at 2024-03-31',
        async (claims, _, flags) => {
          const { retracted: includeRetracted, offset, limit, format } = flags;
          await printClaims(format, await claims.find({ ...filterOf(flags), includeRetracted, offset, limit }));
        },
      ),
    ),
  ).option('--retracted', 'include those that no longer stand');
  withFilter(
    add(
      'conflicts <db>',
      'list where sources disagree',
      'conflicts fleet --subject ship:fram',
      async (claims, _, flags) => {
        const found = await claims.conflicts(filterOf(flags));
        await printResult(flags.format, found, () => ({
          headings: ['conflict', ...CLAIM_HEADINGS],
          rows: found.flatMap((conflict, i) => conflict.claims.map((claim) => [i + 1, ...claimRow(claim)])),
        }));
      },
    ),
  );
  const withDepth = (command: Command): Command =>
    withKnown(command).option('--depth <n>', 'how many links to follow', parseCount);
  const reachedRow = ({ depth, via, claim, entity }: Reached): Cells => [
    depth,
    via,
    ...(claim ? claimRow(claim) : [undefined, entity.name]),
  ];
  for (const verb of ['causes', 'effects'] as const) {
    const command = add(
      `${verb} <db> <id-or-name>`,
      `trace the ${verb} of a claim or an event`,
      `${verb} fleet event:storm`,
      async (claims, [of], flags) => {
        const found = await claims[verb](parseSubject(of), { depth: flags.depth, ...knownOf(flags) });
        await printResult(flags.format, found, () => ({
          headings: ['depth', 'via', ...CLAIM_HEADINGS],
          rows: found.map(reachedRow),
        }));
      },
    );
    withDepth(withFormat(command));
  }
  withDepth(
    add(
      'explain <db> <id-or-name>',
      'say why a claim or an event came about',
      'explain fleet 1050',
      async (claims, [of], flags) =>
        write(`${await claims.explain(parseSubject(of), { depth: flags.depth, ...knownOf(flags) })}\n`),
    ),
  );
}
