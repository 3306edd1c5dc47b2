// The triples of a file, with their lines. Neither parser fetches anything.
import { EventEmitter } from 'node:events';
import { messageOf } from '@varve/model';
import { DataFactory, Parser, type Quad } from 'n3';
import { RdfXmlParser } from 'rdfxml-streaming-parser';
import { malformed, type Report } from '../report.js';

export interface Triple {
  readonly quad: Quad;
  readonly line: number;
}

export interface Reading {
  readonly baseIRI: string;
  readonly report: Report;
  onPrefix(name: string, iri: string): void;
}

/** Numbers unnamed blank nodes from 0, so that each reading names them alike. */
function newFactory(): typeof DataFactory {
  let count = 0;
  return { ...DataFactory, blankNode: (name) => DataFactory.blankNode(name === undefined ? `${count++}` : `_${name}`) };
}

/** It reads N-Triples too. */
export async function* turtleTriples(
  texts: AsyncIterable<string>,
  { baseIRI, onPrefix }: Reading,
): AsyncGenerator<Triple[]> {
  const triples: Triple[] = [];
  const input = new EventEmitter();
  let [line, failure] = [1, undefined as Error | undefined];
  new Parser({ format: 'text/turtle', baseIRI, blankNodePrefix: '', factory: newFactory() }).parse(input, {
    onQuad(error, quad) {
      if (error) failure ??= error;
      else if (quad) triples.push({ quad, line });
    },
    onPrefix: (name, { value }) => onPrefix(name, value),
  });
  const taken = (): Triple[] => {
    if (!failure) return triples.splice(0);
    const [, cause = failure.message, at = line] = /^(.*) on line (\d+)\.$/s.exec(failure.message) ?? [];
    throw malformed(Number(at), cause);
  };
  for await (const text of texts) {
    for (const piece of text.split(/(?<=\n)/)) {
      input.emit('data', piece);
      if (piece.endsWith('\n')) line++;
    }
    yield taken();
  }
  input.emit('end');
  yield taken();
}

type Tag = Parameters<RdfXmlParser['onTag']>[0];

/** Passes over what cannot be RDF where a resource is expected, as a browser's extension leaves in a page that it saves. */
class TolerantParser extends RdfXmlParser {
  readonly triples: Triple[] = [];
  private depth = 0;
  /** The depth of the element that is being passed over. */
  private strayDepth = 0;
  private hasRoot = false;
  private text = '';

  constructor(private readonly reading: Reading) {
    super({ baseIRI: reading.baseIRI, dataFactory: newFactory() });
  }

  get line(): number {
    return (this as unknown as { saxParser: { line: number } }).saxParser.line;
  }

  override push(quad: Quad | null): boolean {
    if (quad) this.triples.push({ quad, line: this.line });
    return true;
  }

  checkIsWhole(): void {
    if (this.depth > 0 || !this.hasRoot) throw malformed(this.line, 'the XML ends before its last closing tag');
  }

  protected override onTag(tag: Tag): void {
    this.flushText();
    this.depth++;
    this.hasRoot = true;
    if (this.depth === 1 && tag.uri === '') throw new SyntaxError(`<${tag.name}> does not begin RDF/XML`);
    if (this.depth === 1 && tag.uri === 'http://www.w3.org/2002/07/owl#' && 'ontologyIRI' in tag.attributes)
      throw new SyntaxError('this is OWL/XML. Save the ontology as RDF/XML or Turtle');
    if (
      this.strayDepth === 0 &&
      this.depth === 2 &&
      (tag.uri === '' || (tag.local === 'script' && tag.uri.endsWith('/xhtml')))
    ) {
      this.strayDepth = this.depth;
      this.reading.report.warn(
        `Line ${this.line}: the element <${tag.name}> is not RDF, and is passed over.`,
        `<${tag.name}>`,
      );
    }
    if (this.strayDepth > 0) return;
    for (const [name, iri] of Object.entries(tag.ns)) this.reading.onPrefix(name, iri);
    super.onTag(tag);
  }

  protected override onText(text: string): void {
    if (this.strayDepth === 0) this.text += text;
  }

  /** The parser keeps only the last piece that it is given, and a comment or CDATA cuts text in pieces. */
  private flushText(): void {
    if (this.text) super.onText(this.text);
    this.text = '';
  }

  protected override onCloseTag(): void {
    this.flushText();
    if (this.strayDepth === 0) super.onCloseTag();
    if (this.depth-- === this.strayDepth) this.strayDepth = 0;
  }
}

export async function* xmlTriples(texts: AsyncIterable<string>, reading: Reading): AsyncGenerator<Triple[]> {
  const parser = new TolerantParser(reading);
  let failure: Error | undefined;
  parser.on('error', (error: unknown) => {
    failure ??= malformed(parser.line, messageOf(error).replace(/^\d+:\d+: /, ''));
  });
  for await (const text of texts) {
    await new Promise((done) => parser.write(text, (error) => done(error && parser.emit('error', error))));
    if (failure) throw failure;
    yield parser.triples.splice(0);
  }
  parser.checkIsWhole();
}
