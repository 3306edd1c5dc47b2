import { type Client, type Db, readOnly } from '@varve/model';
import type { At } from './protocol.js';

export interface Context {
  readonly client: Client;
  readonly isReadOnly: boolean;
  readonly signal: AbortSignal;
}

/** The latest value, which has every name, and the one that was asked for. */
export async function open({ db, t }: At, { client, signal }: Context): Promise<{ now: Db; view: Db }> {
  const now = await (await client.connect(db, { signal })).db({ signal });
  return { now, view: t === now.t ? now : now.asOf(t) };
}

export function checkIsWritable({ isReadOnly }: Context): void {
  if (isReadOnly) throw readOnly();
}
