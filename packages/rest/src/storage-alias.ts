// The databases as the API names them: by an alias, a name and a basis.
import { type Client, type Connection, type Db, invalidArgument, readOnly, show, toT, VarveError } from '@varve/model';
import type { Parameters } from './parameters.js';

export interface DatabaseInfo {
  readonly 'db/alias': string;
  readonly 'basis-t': number;
}

/** A database at a basis. */
export interface Basis {
  readonly conn: Connection;
  readonly db: Db;
  readonly info: DatabaseInfo;
}

export class Storage {
  constructor(
    readonly client: Client,
    readonly alias: string,
    private readonly isReadOnly: boolean,
  ) {}

  checkAlias(alias: string): void {
    if (alias === this.alias) return;
    const message = `There is no storage with the alias ${show(alias)}. This server's is ${this.alias}, which --alias changes.`;
    throw new VarveError('not-found', 'varve/no-such-alias', message, { alias });
  }

  checkIsWritable(): void {
    if (this.isReadOnly) throw readOnly();
  }

  infoOf(name: string, t: number): DatabaseInfo {
    return { 'db/alias': `${this.alias}/${name}`, 'basis-t': t };
  }

  /** @param basis A t, or `-` for the latest. */
  async at(name: string, basis: string | undefined, signal: AbortSignal): Promise<Basis> {
    const isLatest = basis === undefined || basis === '-';
    if (!isLatest && !/^\d{1,15}$/.test(basis))
      throw invalidArgument(`basis-t is a t, or - for the latest, not ${show(basis)}.`);
    // Each request connects anew, so that a name means whichever database has it now.
    const conn = await this.client.connect(name, { signal });
    const latest = await conn.db({ signal });
    const t = isLatest ? latest.t : toT(Number(basis));
    if (t <= latest.t) return { conn, db: isLatest ? latest : latest.asOf(t), info: this.infoOf(name, t) };
    const message = `The database ${name} has no transaction ${t}. Its latest is ${latest.t}.`;
    throw new VarveError('not-found', 'varve/no-such-transaction', message, { t });
  }
}

/** @param sources Where `as-of`, `since` and `history` are looked for, in turn. */
export function viewOf(db: Db, ...sources: Parameters[]): Db {
  const first = <T>(read: (parameters: Parameters) => T | undefined): T | undefined =>
    sources.map(read).find((value) => value !== undefined);
  const [asOf, since] = ['as-of', 'since'].map((name) => first((parameters) => parameters.point(name)));
  const upTo = asOf === undefined ? db : db.asOf(asOf);
  const between = since === undefined ? upTo : upTo.since(since);
  return first((parameters) => parameters.flag('history')) ? between.history() : between;
}
