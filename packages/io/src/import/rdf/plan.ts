// A resource is an entity under :resource/iri. A blank node, and so each cell of a list, is an entity with no IRI.
import { createHash } from 'node:crypto';
import { kw, printEdn, show, type Value } from '@varve/model';
import type { Literal, Quad, Term } from 'n3';
import type { Format } from '../check-options.js';
import { existing, type Form, type Job, ownAttribute, type Plan, type Row, toRow } from '../plan.js';
import { RowFault } from '../report.js';
import { Seen } from '../seen.js';
import type { ImportedAttribute, ImportProgress } from '../types.js';
import { checkText, readAs } from '../values/read.js';
import { LONG_NAME, Names, SHORT_NAME } from './iri-keywords.js';
import { Learner, wouldReplace } from './learn.js';
import { typed } from './literals.js';
import { type Triple, turtleTriples, xmlTriples } from './triples.js';

const [IRI, NODE] = ['resource/iri', 'resource/node'];
const [VALUE, LANGUAGE, DATATYPE] = ['literal/value', 'literal/language', 'literal/datatype'];

class TripleConverter {
  private readonly seen = new Seen();

  constructor(
    private readonly names: Names,
    private readonly attributes: ReadonlyMap<string, ImportedAttribute>,
    private readonly fingerprint: string,
  ) {}

  formOf({ subject, predicate, object }: Quad, line: number): Form {
    const attribute = this.attributes.get(predicate.value) as ImportedAttribute;
    const { name, cardinality } = attribute;
    const value = this.valueOf(object, attribute);
    if (cardinality === 'many') return { ...this.entityOf(subject, name), [name]: new Set([value]) };
    const pair = `${subject.id} ${name}`;
    const [earlier, same] = [this.seen.note(pair, line), this.seen.note(`${pair} ${printEdn(value)}`, line)];
    if (earlier !== undefined && same !== earlier)
      throw new RowFault(`${subject.id} has another value at line ${earlier}, but :${name} takes one.`, name);
    return { ...this.entityOf(subject, name), [name]: value };
  }

  /** A blank node's name is good only within its file, and its triples may be in different transactions. */
  private entityOf(term: Term, attribute: string): Form {
    if (term.termType === 'NamedNode') return { [IRI]: kw(checkText(this.names.nameOf(term.value), attribute)) };
    if (term.termType === 'BlankNode') return { [NODE]: `${this.fingerprint.slice(0, 16)}/${term.value}` };
    throw new RowFault('a triple about a triple cannot be imported.', attribute);
  }

  private valueOf(object: Term, { name, type }: ImportedAttribute): unknown {
    if (object.termType !== 'Literal') {
      if (type === 'ref') return this.entityOf(object, name);
      if (object.termType === 'NamedNode' && ['string', 'uri'].includes(type)) return checkText(object.value, name);
      if (object.termType === 'NamedNode' && ['keyword', 'any'].includes(type))
        return kw(this.names.nameOf(object.value));
      throw new RowFault(`${object.id} is a resource, but :${name} is a ${type}.`, name);
    }
    checkText(object.value, name);
    const own = typed(object as Literal);
    if (type === 'ref') return boxOf(object as Literal, own.value, own.isLossy);
    return type === 'any' || type === own.type
      ? own.value
      : readAs(type, object.value, { mark: 'point', order: 'ymd' }, name, () => undefined);
  }
}

/** A literal as an entity, for an attribute that is a ref. Equal literals share one. */
function boxOf({ id, language, datatype }: Literal, value: Value, isLossy = false): Form {
  const rest = language ? { [LANGUAGE]: language } : isLossy && { [DATATYPE]: datatype.value };
  return { [NODE]: createHash('sha256').update(id).digest('base64url').slice(0, 22), [VALUE]: value, ...rest };
}

/** What was learned to be single from one file may not be with the next. Nothing that was said is then lost. */
async function widen(job: Job, attributes: Map<string, ImportedAttribute>, rows: AsyncIterable<Row[]>): Promise<void> {
  const isGiven = (name: string): boolean =>
    Object.keys(job.options.cardinalities ?? {}).some((given) => given.replace(/^:/, '').replace(':', '/') === name);
  const doubtful = new Set(
    [...attributes.values()].filter(
      ({ name, isNew, cardinality }) =>
        !isNew && cardinality === 'one' && !isGiven(name) && !existing(job, name)?.unique,
    ),
  );
  if (doubtful.size === 0 || !existing(job, IRI)) return;
  for await (const some of rows) {
    for (const attribute of doubtful) {
      const said = some.flatMap(({ form }): [Value, unknown][] =>
        form?.[IRI] && attribute.name in form ? [[form[IRI] as Value, form[attribute.name]]] : [],
      );
      if (said.length === 0 || !(await wouldReplace(job, attribute, said))) continue;
      doubtful.delete(attribute);
      attributes.set(attribute.source, { ...attribute, cardinality: 'many' });
    }
  }
}

export async function planGraph(job: Job, format: Format, fingerprint: string): Promise<Plan> {
  const { source, report } = job;
  const names = await Names.of(job);
  const reading = { baseIRI: `file:///${encodeURIComponent(source.name ?? 'input')}`, report, onPrefix: names.declare };
  const triples = (stage: ImportProgress['stage']): AsyncIterable<Triple[]> =>
    (format === 'rdfxml' ? xmlTriples : turtleTriples)(source.text(stage), reading);
  const learner = new Learner(job, names);
  for await (const some of triples('reading')) for (const { quad, line } of some) learner.add(quad, line);
  const preamble = names.settle();
  const attributes = learner.attributes();

  async function* rows(stage: ImportProgress['stage'], using: typeof attributes = attributes): AsyncGenerator<Row[]> {
    const converter = new TripleConverter(names, using, fingerprint);
    for await (const some of triples(stage))
      yield some.map(({ quad, line }) =>
        toRow(line, 100 + quad.object.value.length, () => converter.formOf(quad, line)),
      );
  }
  await widen(job, attributes, rows('reading', new Map(attributes)));
  for (const { name, cardinality } of attributes.values())
    if (cardinality === 'many' && existing(job, name)?.cardinality.name === 'one')
      report.warn(`${show(kw(name))} had one value for each resource, and now takes many.`);

  const own = [
    [IRI, 'keyword'],
    [NODE, 'string'],
    [SHORT_NAME, 'string'],
    [LONG_NAME, 'string'],
  ].map(([name, type]) => ownAttribute(job, name, type, true));
  const boxing = [
    [VALUE, 'any'],
    [LANGUAGE, 'string'],
    [DATATYPE, 'string'],
  ].map(([name, type]) => ownAttribute(job, name, type));
  return { attributes: [...own, ...boxing, ...attributes.values()], isRepeatable: false, preamble, rows };
}
