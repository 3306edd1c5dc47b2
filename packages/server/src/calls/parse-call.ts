import { checkDatabaseName, checkFilterCount, didYouMean, isPlainObject, show, VarveError } from '@varve/model';
import { type ArgumentsOf, FILTERED, hasFilters, invalidMessage, type Operation } from '@varve/wire';
import { OPERATIONS } from './operations.js';
import { READS } from './read-operations.js';

export interface Call<Op extends Operation = Operation> {
  readonly op: Op;
  readonly args: ArgumentsOf<Op>;
  readonly timeout: unknown;
  /** The database that it is about. */
  readonly name: string | undefined;
}

function checkFilters(filters: readonly unknown[]): void {
  checkFilterCount(filters.length);
  for (const filter of filters)
    if (!isPlainObject(filter) || typeof filter.name !== 'string' || !Array.isArray(filter.args))
      throw invalidMessage('a filter is an object with a name and an array, args');
}

function checkRef(ref: unknown): string {
  if (!isPlainObject(ref) || typeof ref.id !== 'string') throw invalidMessage('db is an object with a name and an id');
  checkDatabaseName(ref.name);
  for (const field of ['with', 'asOf', 'since', 'filters'])
    if (!Array.isArray(ref[field] ?? [])) throw invalidMessage(`${field} is an array`);
  checkFilters((ref.filters ?? []) as unknown[]);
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

function checkOperation(op: string): asserts op is Operation {
  if (Object.hasOwn(OPERATIONS, op)) return;
  const mend = didYouMean(op, Object.keys(OPERATIONS)) || ' It may be older than the SDK.';
  throw new VarveError('unsupported', 'varve/unknown-operation', `This node has no operation ${show(op)}.${mend}`);
}

/** The read that a call of `FILTERED` stands for. */
function filteredRead(read: unknown): Operation {
  if (typeof read === 'string') checkOperation(read);
  if (typeof read === 'string' && Object.hasOwn(READS, read)) return read as Operation;
  throw invalidMessage(`in a call of ${FILTERED}, read names an operation on a database value`);
}

/** Checks what decides who may make a call. The engine checks the rest, as it does for an embedded caller. */
export function parseCall(message: unknown): Call {
  if (!isPlainObject(message) || typeof message.op !== 'string') throw invalidMessage('a call is an object with an op');
  const { op: given, read, timeout, ...args } = message;
  const op = given === FILTERED ? filteredRead(read) : given;
  checkOperation(op);
  const name = nameIn(op, args);
  // A client that sent filters in this way would be given unfiltered data by an older node.
  if (given !== FILTERED && hasFilters(args)) throw invalidMessage(`a call that has filters has the op ${FILTERED}`);
  return { op, args, timeout, name };
}

/** What the caller asks for, up to the server's own. One that is no number is left for the deadline to refuse. */
export function timeoutOf({ timeout }: Call, mostMs: number): number {
  return typeof timeout === 'number' ? Math.min(timeout, mostMs) : ((timeout ?? mostMs) as number);
}
