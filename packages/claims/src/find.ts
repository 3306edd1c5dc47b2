// A filter, as Datalog. The planner begins with whichever of its clauses the indexes answer best.
import { type CallOptions, type Db, importValue, invalidArgument } from '@varve/model';
import { NAME } from './attributes.js';
import { checkCertainty, checkKeys, checkName, isCollection, toMs, toSpan, toText } from './checks.js';
import { NamePattern } from './pattern.js';
import { FIND_ROWS, ROW_CLAUSE, type Row, toClaim } from './stored.js';
import type { Claim, ClaimFilter, FindOptions } from './types.js';

export const FILTER_KEYS = 'subject type predicate value object source minCertainty validAt validBetween knownAt'.split(
  ' ',
);

/** Clauses about the claim `?c`, its subject `?s` and its predicate `?p`, with their inputs. */
export class Conditions {
  private readonly clauses = [ROW_CLAUSE, '[?c :varve.claim/predicate ?p]', '[?c :varve.claim/from ?from]'];
  private readonly inputs = new Map<string, unknown>();
  private pattern: NamePattern | undefined;

  constructor(filter: ClaimFilter, includeRetracted = false) {
    const { subject, type, predicate, value, object, source, minCertainty, validAt, validBetween } = filter;
    if (!includeRetracted) this.add('(not [?c :varve.claim/retracted])');
    if (subject !== undefined) this.add(`[?s :${NAME} ?name]`, '?name', checkName('subject', subject));
    if (type !== undefined) this.add('[?s :varve.entity/type ?type]', '?type', checkName('type', type));
    if (predicate !== undefined) this.pattern = new NamePattern(checkName('predicate', predicate));
    if (object !== undefined)
      this.add(`[?c :varve.claim/object ?o] [?o :${NAME} ?object]`, '?object', checkName('object', object));
    if (source !== undefined) this.add('[?c :varve.claim/source ?source]', '?source', checkName('source', source));
    if (value !== undefined) {
      const sought = importValue(value);
      if (sought === null) throw invalidArgument('No claim has null for its value. Leave it out to find any.');
      if (isCollection(sought)) this.add('[?c :varve.claim/json ?value]', '?value', toText(sought));
      else this.add('[?c :varve.claim/value ?value]', '?value', sought);
    }
    if (minCertainty !== undefined)
      this.add(
        '[?c :varve.claim/certainty ?certainty] [(>= ?certainty ?least)]',
        '?least',
        checkCertainty('minCertainty', minCertainty),
      );
    if (validAt !== undefined || validBetween !== undefined) this.add('[?c :varve.claim/to ?to]');
    if (validAt !== undefined) this.add('[(<= ?from ?at)] [(< ?at ?to)]', '?at', new Date(toMs('validAt', validAt)));
    if (validBetween !== undefined) {
      checkKeys('validBetween', validBetween, ['from', 'to']);
      const { from, to } = toSpan(validBetween);
      this.add('[(< ?start ?to)]', '?start', new Date(from));
      this.add('[(< ?from ?end)]', '?end', new Date(to));
    }
  }

  add(clauses: string, binding?: string, input?: unknown): this {
    this.clauses.push(clauses);
    if (binding) this.inputs.set(binding, input);
    return this;
  }

  /** @param rest What follows the clauses. */
  async ask<Result>(
    db: Db,
    find: string,
    rest: string,
    options: CallOptions & { offset?: number; limit?: number },
  ): Promise<Result[]> {
    const { pattern } = this;
    const inputs = new Map(this.inputs);
    if (pattern?.isExact) inputs.set('?p', pattern.prefix);
    else if (pattern) {
      const { timeout, signal } = options;
      const names = await db.q<string[]>({
        query: '[:find [?name ...] :where [_ :varve.predicate/name ?name]]',
        timeout,
        signal,
      });
      inputs.set(
        '[?p ...]',
        names.filter((name) => pattern.matches(name)),
      );
    }
    const query = `[${find} :in $ ${[...inputs.keys()].join(' ')} :where ${this.clauses.join(' ')} ${rest}]`;
    return db.q({ query, args: [...inputs.values()], ...options });
  }

  /** By subject, predicate and start. */
  async claims(db: Db, options: CallOptions & Pick<FindOptions, 'offset' | 'limit'>): Promise<Claim[]> {
    const named = this.inputs.has('?name') ? '' : `[?s :${NAME} ?name]`;
    return (await this.ask<Row>(db, FIND_ROWS, `${named} :order-by ?name ?p ?from`, options)).map(toClaim);
  }
}
