// What the claims commands have in common.
import { type Claim, type Claims, openClaims } from '@varve/claims';
import type { Cells } from '@varve/io/grid';
import type { TimePoint, Value } from '@varve/model';
import { type Command, InvalidArgumentError } from 'commander';
import { addCommand, type PrintOptions, parseArgument, usingClient, withFormat } from '../../common-options.js';
import { type Format, printResult } from '../../output/print.js';

export interface Flags extends PrintOptions {
  readonly source: string;
  readonly from?: string;
  readonly to?: string;
  readonly certainty?: number;
  readonly entity?: boolean;
  readonly edn?: boolean;
  readonly cause?: readonly (number | string)[];
  readonly reason: string;
  readonly replaces?: number;
  readonly subject?: string;
  readonly type?: string;
  readonly predicate?: string;
  readonly value?: string;
  readonly object?: string;
  readonly minCertainty?: number;
  readonly validAt?: string;
  readonly knownAt?: TimePoint;
  readonly checkpoint?: string;
  readonly retracted?: boolean;
  readonly offset?: number;
  readonly limit?: number;
  readonly depth?: number;
  readonly metadata?: string;
  readonly many?: boolean;
}

export function parseCertainty(text: string): number {
  if (/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text) && Math.abs(Number(text)) <= 1) return Number(text);
  throw new InvalidArgumentError('Give a number from -1 to 1, such as 0.8.');
}

/** Digits are a claim's id, and anything else is a name, which may be in EDN's quotes. */
export function parseSubject(text: string): number | string {
  return /^\d{1,15}$/.test(text) || /^".*"$/s.test(text) ? (parseArgument(text, 'the name') as number | string) : text;
}

export const parseValue = (text: string, { edn }: Flags): Value => (edn ? parseArgument(text, 'the value') : text);

export const CLAIM_HEADINGS = ['id', 'subject', 'predicate', 'value', 'from', 'to', 'source', 'certainty', 't'];

export function claimRow({ id, subject, predicate, value, object, from, to, source, certainty, t }: Claim): Cells {
  return [id, subject, predicate, object ?? value, from ?? undefined, to ?? undefined, source, certainty, t];
}

export function printClaims(format: Format, result: Claim | Claim[]): Promise<void> {
  const claims = [result].flat();
  const hasEnded = claims.some(({ retracted }) => retracted !== undefined);
  return printResult(format, result, () => ({
    headings: hasEnded ? [...CLAIM_HEADINGS, 'retracted'] : CLAIM_HEADINGS,
    rows: claims.map((claim) => (hasEnded ? [...claimRow(claim), claim.retracted] : claimRow(claim))),
  }));
}

type Run = (claims: Claims, args: string[], flags: Flags) => Promise<void>;
export type Add = (usage: string, description: string, example: string, run: Run) => Command;

export function adderFor(parent: Command): Add {
  return (usage, description, example, run) =>
    addCommand(parent, usage, description, [`claims ${example}`]).action(function (this: Command) {
      const [[database, ...args], flags] = [this.args, this.opts<Flags>()];
      return usingClient(flags, async (client) => run(await openClaims(client, database), args, flags));
    });
}

export function withInterval(command: Command, of: string): Command {
  return withFormat(command)
    .option('--from <instant>', `the start of ${of}, such as 2024-02-29`)
    .option('--to <instant>', 'its end, which is excluded');
}
