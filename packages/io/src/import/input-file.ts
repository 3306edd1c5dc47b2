// The file, which is read several times. What can be read only once, such as a pipe, is first copied.
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, extname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { conflict, invalidArgument, messageOf, show, VarveError } from '@varve/model';
import { decodeText, withPlainLineEnds } from '../text.js';
import type { Format } from './check-options.js';
import type { Report } from './report.js';
import type { ImportOptions, ImportProgress } from './types.js';

const HEAD_LENGTH = 2 ** 18;

const FORMAT_OF_EXTENSION = new Map<string, Format>([
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.tab', 'tsv'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
  ['.ttl', 'turtle'],
  ['.nt', 'ntriples'],
]);

const FORMAT_OF_START: [RegExp, Format][] = [
  [/^\s*\{.*\}[ \t]*\n\s*\{/, 'jsonl'],
  [/^\s*(\{\s*["}]|\[\s*[{\]])/, 'json'],
  [/^\s*<(\?xml|!|[\w:]+\s[^>]*xmlns)/, 'rdfxml'],
  [/^(\s*#.*\n)*\s*(@prefix|@base|prefix \S*:|base <|(<\S*>|_:\S+)\s+(<|a ))/i, 'turtle'],
];

export class Source {
  private constructor(
    private readonly path: string,
    /** Without its folder. Undefined for a stream. */
    readonly name: string | undefined,
    private readonly version: { size: number; mtimeMs: number },
    private readonly options: ImportOptions,
    private readonly report: Report,
  ) {}

  static async using<T>(
    input: string | AsyncIterable<Uint8Array | string>,
    options: ImportOptions,
    report: Report,
    use: (source: Source) => Promise<T>,
  ): Promise<T> {
    if (typeof input !== 'string' && typeof input?.[Symbol.asyncIterator] !== 'function')
      throw invalidArgument(`An import takes a path or a stream, not ${show(input)}.`);
    const found = typeof input === 'string' ? await stat(input).catch(unreadable) : undefined;
    if (found?.isDirectory()) throw invalidArgument('It is a directory. Name a file in it.');
    if (found?.isFile()) return use(new Source(input as string, basename(input as string), found, options, report));
    const folder = await mkdtemp(join(tmpdir(), 'varve-import-'));
    try {
      const copy = join(folder, 'input');
      await pipeline(typeof input === 'string' ? createReadStream(input) : input, createWriteStream(copy), {
        signal: options.signal,
      });
      return await use(new Source(copy, undefined, await stat(copy), options, report));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** The name up to its first dot. */
  get stem(): string | undefined {
    return this.name?.replace(/(?<=.)\..*$/, '');
  }

  async format(): Promise<Format> {
    const extension = extname(this.name ?? '').toLowerCase();
    if (extension === '.edn' && !this.options.format)
      throw invalidArgument('EDN holds transactions, so load it with varve transact.');
    const head = await this.head();
    const byContent = FORMAT_OF_START.find(([start]) => start.test(head))?.[1];
    const byDefault = extension === '.json' ? 'json' : ['.xml', '.rdf', '.owl'].includes(extension) ? 'rdfxml' : 'csv';
    const isArray =
      byContent === 'json' && head.trimStart().startsWith('[') && ['.jsonl', '.ndjson'].includes(extension);
    if (isArray) return this.options.format ?? 'json';
    return this.options.format ?? FORMAT_OF_EXTENSION.get(extension) ?? byContent ?? byDefault;
  }

  /** Enough of the start to tell its layout by. */
  async head(): Promise<string> {
    let head = '';
    for await (const text of this.text()) {
      head += text;
      if (head.length >= HEAD_LENGTH) break;
    }
    return head;
  }

  /** With LF for each line end. */
  text(stage?: ImportProgress['stage']): AsyncIterable<string> {
    const { encoding } = this.options;
    return withPlainLineEnds(decodeText(this.bytes(stage), { encoding, warn: (message) => this.report.warn(message) }));
  }

  async digest(salt: string): Promise<string> {
    const hash = createHash('sha256').update(salt);
    for await (const bytes of this.bytes()) hash.update(bytes);
    return hash.digest('hex').slice(0, 32);
  }

  private async *bytes(stage?: ImportProgress['stage']): AsyncGenerator<Uint8Array> {
    const { signal, onProgress } = this.options;
    await this.checkIsUnchanged();
    const chunks = createReadStream(this.path);
    try {
      for await (const bytes of chunks) {
        if (signal?.aborted) throw new VarveError('interrupted', 'varve/aborted', 'The import was stopped.');
        yield bytes;
        if (stage) onProgress?.({ stage, fraction: Math.min(1, chunks.bytesRead / this.version.size) });
      }
    } catch (error) {
      throw error instanceof Error && 'syscall' in error ? unreadable(error) : error;
    }
    await this.checkIsUnchanged();
  }

  private async checkIsUnchanged(): Promise<void> {
    const { size, mtimeMs } = await stat(this.path).catch(unreadable);
    if (size !== this.version.size || mtimeMs !== this.version.mtimeMs)
      throw conflict('varve/file-changed', 'The file changed while it was being imported.');
  }
}

function unreadable(error: unknown): never {
  const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
  throw invalidArgument(isMissing ? 'There is no such file.' : `It cannot be read: ${messageOf(error)}.`);
}
