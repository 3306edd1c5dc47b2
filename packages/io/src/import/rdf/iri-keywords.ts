// IRIs as keywords. The database keeps each prefix's name, so an IRI is the same keyword in every import.
import { invalidArgument, isKeywordText, limitExceeded, show } from '@varve/model';
import { existing, type Form, type Job } from '../plan.js';

export const [SHORT_NAME, LONG_NAME] = ['source/short-name', 'source/long-name'];
const STORED = `[:find ?iri ?name :where [?e :${LONG_NAME} ?iri] [?e :${SHORT_NAME} ?name]]`;
const MAX_PREFIXES = 10_000;

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#';
export const XSD = 'http://www.w3.org/2001/XMLSchema#';

const USUAL = new Map([
  [RDF, 'rdf'],
  [XSD, 'xsd'],
  ['http://www.w3.org/2000/01/rdf-schema#', 'rdfs'],
  ['http://www.w3.org/2002/07/owl#', 'owl'],
  ['http://www.w3.org/2004/02/skos/core#', 'skos'],
  ['http://purl.org/dc/elements/1.1/', 'dc'],
  ['http://purl.org/dc/terms/', 'dcterms'],
  ['http://www.daml.org/2001/03/daml+oil#', 'daml'],
  ['http://xmlns.com/foaf/0.1/', 'foaf'],
]);

const isUsable = (name: string): boolean =>
  isKeywordText(name) && !/[/:]/.test(name) && !/^(db|varve)($|\.)|^(resource|source|literal)$/.test(name);

/** Up to the last `#`, or else the last `/`, or else the last `:`. */
function prefixOf(iri: string): string {
  return iri.slice(0, iri.lastIndexOf(['#', '/'].find((mark) => iri.includes(mark)) ?? ':') + 1);
}

/** No two IRIs get one name. A leading underscore would make a reverse attribute. */
function localName(local: string): string {
  const escaped = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  return local.replace(/^_|[\s,;"()[\]{}\\^@~`/%\p{C}]/gu, escaped) || '%';
}

function nameAfter(prefix: string): string {
  const words = prefix.replace(/^\w+:\/*(www\.)?/, '').split(/[/#:]/);
  const word = words.findLast((each) => /^\p{L}/u.test(each)) ?? 'ns';
  return word.replace(/\.[a-z]+$/, '').replace(/[^\p{L}\d._-]+/gu, '-');
}

export class Names {
  private readonly used = new Set<string>();
  private readonly declared = new Map<string, string>();
  private readonly names = new Map<string, string>();

  private constructor(
    private readonly job: Job,
    private readonly stored: ReadonlyMap<string, string>,
  ) {}

  static async of(job: Job): Promise<Names> {
    const hasStored = existing(job, SHORT_NAME) && existing(job, LONG_NAME);
    return new Names(job, new Map(hasStored ? await job.db.q<[string, string][]>(STORED) : []));
  }

  readonly declare = (name: string, prefix: string): void => {
    if (name && !this.declared.has(prefix) && this.declared.size < MAX_PREFIXES) this.declared.set(prefix, name);
  };

  use(iri: string): void {
    if (this.used.add(prefixOf(iri)).size > MAX_PREFIXES)
      throw limitExceeded('prefixes', MAX_PREFIXES, 'The file’s IRIs have too many different prefixes');
  }

  /** Once every IRI has been seen. Returns the prefixes that the database does not have yet. */
  settle(): Form[] {
    const { names, used, stored } = this;
    for (const [prefix, name] of stored) names.set(prefix, name);
    for (const [name, iri] of Object.entries(this.job.options.prefixes ?? {})) this.takeGiven(name, iri);
    const taken = new Set(names.values());
    const reserved = new Set(USUAL.values());
    for (const prefix of [...used]
      .filter((each) => !names.has(each))
      .sort((x, y) => Number(this.declared.has(y)) - Number(this.declared.has(x)))) {
      const wanted = USUAL.get(prefix) ?? this.declared.get(prefix) ?? nameAfter(prefix);
      const isFree = (name: string): boolean =>
        isUsable(name) && !taken.has(name) && (USUAL.has(prefix) || !reserved.has(name));
      let name = wanted;
      for (let n = 2; !isFree(name); n++) name = `${isUsable(wanted) ? wanted : 'ns'}-${n}`;
      names.set(prefix, name);
      taken.add(name);
    }
    return [...used]
      .filter((prefix) => !stored.has(prefix))
      .map((prefix) => ({ [SHORT_NAME]: names.get(prefix), [LONG_NAME]: prefix }));
  }

  /** Without its colon. */
  nameOf(iri: string): string {
    const prefix = prefixOf(iri);
    return `${this.names.get(prefix)}/${localName(iri.slice(prefix.length))}`;
  }

  private takeGiven(name: string, iri: string): void {
    const { names, used } = this;
    if (!isUsable(name))
      throw invalidArgument(
        `${show(name)} cannot name a prefix. Use a plain word other than db, resource, source or literal.`,
      );
    const prefix = [iri, `${iri}#`, `${iri}/`].find((each) => used.has(each));
    if (!prefix) {
      this.job.report.warn(`--prefix ${name} is not used: no IRI in the file is ${iri} and then a name.`);
      return;
    }
    const clash = [...names].find(([otherPrefix, other]) => (otherPrefix === prefix) !== (other === name));
    if (clash)
      throw invalidArgument(
        `--prefix ${name}=${iri} cannot be used, since ${clash[1]} stands for ${clash[0]} already.`,
      );
    names.set(prefix, name);
  }
}
