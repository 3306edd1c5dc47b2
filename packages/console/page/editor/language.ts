// Highlighting, indentation and completion for EDN and Datalog.
import type { CompletionContext, CompletionResult } from '@codemirror/autocomplete';
import {
  HighlightStyle,
  StreamLanguage,
  type StringStream,
  syntaxHighlighting,
  syntaxTree,
} from '@codemirror/language';
import type { Extension } from '@codemirror/state';
import { tags } from '@lezer/highlight';
import { QUERY_SECTIONS } from '@varve/model';
import type { SchemaView } from '../../src/schema.js';

const WORD = /^[^\s,;"()[\]{}]+/;

interface State {
  isInString: boolean;
  /** For each open bracket, the column at which its lines begin. */
  readonly indents: number[];
}

function kindOfWord(word: string): string {
  if (QUERY_SECTIONS.includes(word)) return 'heading';
  if (word.startsWith(':')) return 'keyword';
  if (/^([?$%]|_$)/.test(word)) return 'variableName';
  return /^([+-]?\d|#|(nil|true|false)$)/.test(word) ? 'number' : 'name';
}

function token(stream: StringStream, state: State): string | null {
  const { indents } = state;
  if (state.isInString || stream.eat('"')) {
    while (stream.match(/^([^"\\]+|\\.?)/));
    state.isInString = !stream.eat('"');
    return 'string';
  }
  if (stream.eat(/[\s,]/)) return null;
  if (stream.match(/^;.*/)) return 'comment';
  const bracket = stream.eat(/[()[\]{}]/);
  if (bracket) {
    if ('([{'.includes(bracket)) indents.push(stream.column() + 1);
    else indents.pop();
    return 'bracket';
  }
  stream.match(WORD);
  const word = stream.current();
  if (QUERY_SECTIONS.includes(word) && indents.length === 1)
    indents[0] = word === ':where' ? stream.column() + ':where '.length : 1;
  return kindOfWord(word);
}

const language = StreamLanguage.define<State>({
  startState: () => ({ isInString: false, indents: [] }),
  token,
  indent: ({ indents }, textAfter) => (indents.length === 1 && /^:[a-z]/.test(textAfter) ? 1 : (indents.at(-1) ?? 0)),
  languageData: {
    commentTokens: { line: ';' },
    closeBrackets: { brackets: ['(', '[', '{', '"'] },
    indentOnInput: /^\s*:[a-z]$/,
  },
});

const CLASSES = {
  heading: 'section',
  keyword: 'keyword',
  variableName: 'variable',
  string: 'string',
  number: 'number',
  comment: 'comment',
  bracket: 'bracket',
} as const;

export const edn: Extension = [
  language,
  syntaxHighlighting(
    HighlightStyle.define(
      Object.entries(CLASSES).map(([tag, name]) => ({ tag: tags[tag as keyof typeof CLASSES], class: name })),
    ),
  ),
];

/** Offers the database's attributes and idents after a colon, and the text's own variables after a question mark. */
export function complete(context: CompletionContext, schema: SchemaView | undefined): CompletionResult | null {
  const word = context.matchBefore(/[^\s,;"()[\]{}]+/);
  if (
    !word ||
    syntaxTree(context.state)
      .resolveInner(context.pos, -1)
      .name.match(/string|comment/)
  )
    return null;
  const { from, text } = word;
  const validFor = /^[^\s,;"()[\]{}]+$/;
  if (text.startsWith('?')) {
    const others = [...context.state.doc.toString().matchAll(/\?[^\s,;"()[\]{}]+/g)].filter(
      ({ index }) => index !== from,
    );
    return { from, validFor, options: [...new Set(others.map(([label]) => label))].map((label) => ({ label })) };
  }
  if (!text.startsWith(':')) return null;
  const docs = new Map(schema?.attributes.map(({ ident, doc }) => [ident.text, doc]));
  const idents = (schema?.idents ?? []).map(({ name, type }) => ({
    label: `:${name}`,
    detail: type,
    info: docs.get(name),
    boost: docs.has(name) ? 1 : -1,
  }));
  return { from, validFor, options: [...idents, ...[...QUERY_SECTIONS, ':db/id'].map((label) => ({ label }))] };
}
