import { messageOf, show } from '@varve/model';
import { malformed, RowFault } from '../report.js';
import { type Built, JsonBuilder } from './json-builder.js';
import { asJson, Fields, type Raw, type RawRecord } from './record.js';

const MAX_LINE_LENGTH = 2 ** 24;

/** The tokenizer's own words are of its states and byte positions. */
function causeOf(error: unknown): string {
  const message = messageOf(error);
  const [, found, state] = /^Unexpected "(.*)" at (?:chunk )?position.* state (\w+)/s.exec(message) ?? [];
  if (found === undefined) return /^Tokenizer ended/.test(message) ? 'the JSON ends in the middle of a value' : message;
  return state.startsWith('STRING') && found === '\n'
    ? 'a string is not closed'
    : `${show(found)} is not valid JSON here`;
}

function repeatedName(raw: Raw): string | undefined {
  if (Array.isArray(raw)) return raw.map(repeatedName).find((name) => name !== undefined);
  if (!(raw instanceof Fields)) return undefined;
  const { names, values } = raw;
  return new Set(names).size < names.length
    ? names.find((name, i) => names.indexOf(name) < i)
    : repeatedName(values as Raw[]);
}

function toRecord({ value, ...place }: Built): RawRecord {
  if (!(value instanceof Fields))
    return { ...place, content: new RowFault(`a row is an object, not ${asJson(value).slice(0, 60)}.`) };
  const twice = repeatedName(value);
  return {
    ...place,
    content: twice === undefined ? value : new RowFault('the name occurs twice in one object.', twice),
  };
}

/** What looked like an object of tables has proved to be the first of several rows. */
export class NotTables extends Error {}

/** An array of rows, an object of such arrays, or objects one after another. */
export async function* jsonRecords(texts: AsyncIterable<string>, mayHoldTables: boolean): AsyncGenerator<RawRecord[]> {
  const built: Built[] = [];
  let hasTables = false;
  const builder = new JsonBuilder(mayHoldTables, (row) => {
    hasTables ||= row.table !== undefined;
    if (hasTables && builder.roots > 1) throw new NotTables();
    // What is left of an object of tables, once they are taken out, is a row only if it holds something.
    const isRest = hasTables && row.table === undefined && row.value instanceof Fields;
    if (!(isRest && (row.value as Fields).values.every((value) => Array.isArray(value) && value.length === 0)))
      built.push(row);
  });
  const reading = (step: () => void): RawRecord[] => {
    try {
      step();
    } catch (error) {
      throw error instanceof NotTables ? error : malformed(builder.line, causeOf(error));
    }
    return built.splice(0).map(toRecord);
  };
  for await (const text of texts) {
    yield reading(() => {
      for (const piece of text.split(/(?<=\n)/)) {
        builder.write(piece);
        if (piece.endsWith('\n')) builder.line++;
      }
    });
  }
  yield reading(() => builder.end());
}

/** Each line stands alone, so a bad one is only a bad row. */
export async function* jsonLineRecords(texts: AsyncIterable<string>): AsyncGenerator<RawRecord[]> {
  const built: Built[] = [];
  const newBuilder = (): JsonBuilder => new JsonBuilder(false, (row) => built.push(row));
  let [builder, line, unfinished] = [newBuilder(), 0, ''];
  const recordsOf = (text: string): RawRecord[] => {
    builder.line = ++line;
    try {
      builder.write(`${text.replace(/^\ufeff/, '')}\n`);
      builder.checkIsClosed();
      return built.splice(0).map(toRecord);
    } catch (error) {
      [builder, built.length] = [newBuilder(), 0];
      return [{ line, weight: text.length, content: new RowFault(`${causeOf(error)}.`) }];
    }
  };
  for await (const text of texts) {
    const lines = text.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    yield lines.flatMap(recordsOf);
    if (unfinished.length > MAX_LINE_LENGTH) throw malformed(line + 1, 'this line is larger than 16 MiB');
  }
  yield recordsOf(unfinished);
}
