// Finds where in its text an error lies. A mistake in EDN has a line and a column. Any other quotes the form at fault.
import { parseEdn, show, type VarveError } from '@varve/model';

export interface Span {
  readonly from: number;
  readonly to: number;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|;.*|[([{]|[)\]}]|[^\s,;"()[\]{}]+/g;
/** Longer ones are not quoted whole, and would take long to try. */
const LONGEST_FORM = 2000;

function spansIn(text: string): { words: Span[]; forms: Span[] } {
  const [words, forms, opened]: [Span[], Span[], number[]] = [[], [], []];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if ('([{'.includes(token)) opened.push(index);
    else if (')]}'.includes(token)) forms.push({ from: opened.pop() ?? index, to: index + 1 });
    else if (!token.startsWith(';')) words.push({ from: index, to: index + token.length });
  }
  return { words, forms };
}

function asQuoted(text: string): string | undefined {
  try {
    return text.length <= LONGEST_FORM ? show(parseEdn(text)) : undefined;
  } catch {
    return undefined;
  }
}

function spanAt(text: string, line: number, column: number): Span {
  const lineStart = text.split('\n', line - 1).reduce((length, each) => length + each.length + 1, 0);
  const from = Math.min(lineStart + column - 1, text.length);
  return { from, to: from + (/^[^\s,;"()[\]{}]+|^./.exec(text.slice(from))?.[0].length ?? 0) };
}

/** Undefined if the error is not about any one place. */
export function locate(text: string, { message, data, category }: VarveError): Span | undefined {
  if (typeof data.line === 'number') return spanAt(text, data.line, Number(data.column));
  if (category !== 'incorrect' && category !== 'conflict') return undefined;
  const textOf = ({ from, to }: Span): string => text.slice(from, to);
  const { words, forms } = spansIn(text);
  const isQuoted = (span: Span): boolean => message.includes(asQuoted(textOf(span)) ?? '\0');
  const [form] = forms.filter(isQuoted).sort((x, y) => y.to - y.from - (x.to - x.from));
  const within = words.filter(({ from, to }) => !form || (from >= form.from && to <= form.to));
  const culprits = [data.entity, data.variables, data.name, data.value, data.attribute]
    .flat()
    .filter((each) => each !== undefined);
  const mentioned = form ? [] : (message.match(/[:?][^\s,;"()[\]{}]*[^\s,;"()[\]{}.?]/g) ?? []);
  for (const culprit of [...culprits.flatMap((each) => [String(each), show(each)]), ...mentioned]) {
    const word = within.find((span) => textOf(span) === culprit);
    if (word) return word;
  }
  return form;
}
