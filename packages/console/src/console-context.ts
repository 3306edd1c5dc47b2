import { type Client, type Db, readOnly } from '@varve/model';
import type { At } from './page-protocol.js';

export const READS_AT_A_TIME = 8;

export interface Context {
  readonly client: Client;
  readonly isReadOnly: boolean;
  readonly signal: AbortSignal;
}

export async function latestOf(db: string, { client, signal }: Context): Promise<Db> {
  return (await client.connect(db, { signal })).db({ signal });
}

/** The latest value, which has every name, and the one that was asked for. */
export async function open({ db, t }: At, context: Context): Promise<{ now: Db; view: Db }> {
  const now = await latestOf(db, context);
  return { now, view: t === now.t ? now : now.asOf(t) };
}

export function checkIsWritable({ isReadOnly }: Context): void {
  if (isReadOnly) throw readOnly();
}
