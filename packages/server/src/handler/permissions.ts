// Asks an app whether a call is allowed.

import { checkDatabaseName, forbidden } from '@varve/model';
import { type ArgumentsOf, needsOf, type Operation } from '@varve/wire';
import type { Call } from '../calls/parse-call.js';
import type { Permission } from './handler-options.js';

type Question = readonly [database: string | null, permission: Permission];

/** Resolves to true, or else the call is refused. */
export type Ask = (...question: Question) => Promise<unknown>;

function questionsFor({ op, args, name = '' }: Call): Question[] {
  if (op === 'list') return [[null, 'list']];
  if (op === 'delete') return [[name, 'admin']];
  const questions = needsOf<Operation>(op, args).map(
    ({ permission }): Question => ('name' in permission ? [permission.name, permission.kind] : [name, 'admin']),
  );
  if (op !== 'branch') return questions;
  const { from } = args as ArgumentsOf<'branch'>;
  checkDatabaseName(from);
  return [...questions, [from, 'read']];
}

const ACTS = { list: 'list databases', read: 'read', write: 'write', admin: 'create or delete' };

export async function checkAllowed(call: Call, ask: Ask): Promise<void> {
  for (const [database, permission] of questionsFor(call)) {
    if ((await ask(database, permission)) === true) continue;
    const act = `${ACTS[permission]}${database === null ? '' : ` the database ${database}`}`;
    throw forbidden('varve/permission-denied', `The server does not allow this request to ${act}.`, {
      database,
      permission,
    });
  }
}

/** The calls of one request mostly ask the same. */
export function askingOnce(ask: Ask): Ask {
  const answers = new Map<string, Promise<unknown>>();
  return (database, permission) => {
    const key = `${permission} ${database}`;
    const answer = answers.get(key) ?? ask(database, permission);
    answers.set(key, answer);
    return answer;
  };
}
