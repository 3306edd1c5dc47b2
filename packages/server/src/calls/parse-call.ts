import { checkDatabaseName, didYouMean, isPlainObject, show, VarveError } from '@varve/model';
import { type ArgumentsOf, invalidMessage, type Operation } from '@varve/wire';
import { OPERATIONS } from './operations.js';

export interface Call<Op extends Operation = Operation> {
  readonly op: Op;
  readonly args: ArgumentsOf<Op>;
  readonly timeout: unknown;
  /** The database that it is about. */
  readonly name: string | undefined;
}

function checkRef(ref: unknown): string {
  if (!isPlainObject(ref) || typeof ref.id !== 'string') throw invalidMessage('db is an object with a name and an id');
  checkDatabaseName(ref.name);
  for (const field of ['with', 'asOf', 'since'])
    if (!Array.isArray(ref[field] ?? [])) throw invalidMessage(`${field} is an array`);
  return ref.name;
}

function nameIn(op: Operation, args: Record<string, unknown>): string | undefined {
  if (op === 'list') return undefined;
  if (op === 'create' || op === 'branch' || op === 'lookup' || op === 'connect') {
    checkDatabaseName(args.name);
    return args.name;
  }
  const { args: inputs = [], sources = [] } = args;
  if (!Array.isArray(inputs) || !Array.isArray(sources)) throw invalidMessage('args and sources are arrays');
  for (const source of sources) {
    if (!isPlainObject(source) || !Number.isInteger(source.at) || !((source.at as number) in inputs))
      throw invalidMessage('a source says which of args it stands for');
    checkRef(source.db);
  }
  return checkRef(args.db);
}

/** Checks what decides who may make a call. The engine checks the rest, as it does for an embedded caller. */
export function parseCall(message: unknown): Call {
  if (!isPlainObject(message) || typeof message.op !== 'string') throw invalidMessage('a call is an object with an op');
  const { op, timeout, ...args } = message;
  if (!Object.hasOwn(OPERATIONS, op)) {
    const mend = didYouMean(op, Object.keys(OPERATIONS)) || ' It may be older than the SDK.';
    throw new VarveError('unsupported', 'varve/unknown-operation', `This node has no operation ${show(op)}.${mend}`);
  }
  return { op: op as Operation, args, timeout, name: nameIn(op as Operation, args) };
}

/** What the caller asks for, up to the server's own. One that is no number is left for the deadline to refuse. */
export function timeoutOf({ timeout }: Call, mostMs: number): number {
  return typeof timeout === 'number' ? Math.min(timeout, mostMs) : ((timeout ?? mostMs) as number);
}
