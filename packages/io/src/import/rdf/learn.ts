// The first reading of a graph: the type and the cardinality of each predicate.
import {
  didYouMean,
  equalByValue,
  invalidArgument,
  kw,
  limitExceeded,
  show,
  type Value,
  withoutColon,
} from '@varve/model';
import type { Literal, Quad } from 'n3';
import { existing, type Job } from '../plan.js';
import { Seen } from '../seen.js';
import type { ImportedAttribute } from '../types.js';
import type { Names } from './iri-keywords.js';
import { typed } from './literals.js';

const MAX_PREDICATES = 10_000;
/** These take resources in one file and literals in the next, so they are refs from the start. */
const ALWAYS_REFS = ['rdf/first', 'owl/hasValue', 'owl/annotatedTarget'];

interface Usage {
  readonly types: Set<string>;
  isMany: boolean;
  lossyLine?: number;
}

function commonType(types: ReadonlySet<string>): string {
  if (types.size === 1 || types.has('ref')) return types.has('ref') ? 'ref' : [...types][0];
  return [...types].every((type) => type === 'long' || type === 'bigint') ? 'bigint' : 'any';
}

export class Learner {
  private readonly usages = new Map<string, Usage>();
  private readonly seen = new Seen();

  constructor(
    private readonly job: Job,
    private readonly names: Names,
  ) {}

  add({ subject, predicate, object }: Quad, line: number): void {
    for (const term of [subject, predicate, object]) if (term.termType === 'NamedNode') this.names.use(term.value);
    const usage = this.usages.get(predicate.value) ?? { types: new Set(), isMany: false };
    if (this.usages.set(predicate.value, usage).size > MAX_PREDICATES)
      throw limitExceeded('predicates', MAX_PREDICATES, 'The file has too many predicates');
    const { type, isLossy } =
      object.termType === 'Literal' ? typed(object as Literal) : { type: 'ref', isLossy: false };
    usage.types.add(type);
    if (isLossy) usage.lossyLine ??= line;
    if (usage.isMany) return;
    const pair = `${subject.id} ${predicate.value}`;
    const isNewTriple = this.seen.note(`${pair} ${object.id}`, line) === undefined;
    usage.isMany = this.seen.note(pair, line) !== undefined && isNewTriple;
  }

  /** By each predicate's IRI. */
  attributes(): Map<string, ImportedAttribute> {
    const { options, report } = this.job;
    const [types, cardinalities] = [
      this.overrides(options.types, '--type'),
      this.overrides(options.cardinalities, '--cardinality'),
    ];
    const attributeOf = (source: string, usage: Usage): ImportedAttribute => {
      const name = this.names.nameOf(source);
      const known = existing(this.job, name);
      const type =
        known?.valueType.name ?? types.get(name) ?? (ALWAYS_REFS.includes(name) ? 'ref' : commonType(usage.types));
      if (types.has(name) && types.get(name) !== type)
        report.warn(`:${name} is a ${type} already, so --type is passed over.`);
      if (usage.lossyLine && type !== 'ref')
        report.warn(
          `:${name} keeps the text of its literals, and not their languages or datatypes, first at line ${usage.lossyLine}. To keep those, use --type ${name}=ref.`,
        );
      const cardinality =
        known?.cardinality.name === 'many'
          ? 'many'
          : (cardinalities.get(name) ?? (usage.isMany && !known?.unique ? 'many' : 'one'));
      return { name, source, type, cardinality, isKey: false, isComponent: false, isNew: !known };
    };
    return new Map([...this.usages].map(([iri, usage]) => [iri, attributeOf(iri, usage)]));
  }

  private overrides<T>(given: Readonly<Record<string, T>> = {}, option: string): Map<string, T> {
    const known = [...this.usages.keys()].map((iri) => this.names.nameOf(iri));
    const nameOf = (text: string): string => {
      const name = this.usages.has(text) ? this.names.nameOf(text) : withoutColon(text).replace(':', '/');
      if (known.includes(name)) return name;
      throw invalidArgument(
        `${option} names ${show(text)}, which is no predicate in the file.${didYouMean(name, known)}`,
      );
    };
    return new Map(Object.entries(given).map(([name, value]) => [nameOf(name), value]));
  }
}

/** Whether any resource has another value already, which a single-valued attribute would lose. */
export async function wouldReplace(
  { db }: Job,
  { name, type }: ImportedAttribute,
  said: readonly [subject: Value, value: unknown][],
): Promise<boolean> {
  const pattern = [type === 'ref' ? { [`:${name}`]: [':db/id', ':resource/iri', ':literal/value'] } : `:${name}`];
  const pulled = await db.pullMany(
    pattern,
    said.map(([iri]) => [kw('resource/iri'), iri]),
  );
  const plain = (value: unknown): Value =>
    type === 'ref'
      ? ((value as Record<string, Value>)['resource/iri'] ?? (value as Record<string, Value>)['literal/value'] ?? null)
      : (value as Value);
  return pulled.some(
    (old, i) =>
      old?.[name] !== undefined && (plain(old[name]) === null || !equalByValue(plain(old[name]), plain(said[i][1]))),
  );
}
