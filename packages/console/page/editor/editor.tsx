import { acceptCompletion, autocompletion, closeBrackets, closeBracketsKeymap } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, indentOnInput } from '@codemirror/language';
import { type Diagnostic, setDiagnostics } from '@codemirror/lint';
import { type Extension, Transaction } from '@codemirror/state';
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { parseEdn, toVarveError, type VarveError } from '@varve/model';
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import type { SchemaView } from '../../src/schema.js';
import { complete, edn } from './language.js';
import { locate } from './locate.js';

/** A form that is still being typed is not yet a mistake. */
const CHECK_AFTER_MS = 600;

export const RUN_KEYS = /Mac|iP/.test(navigator.platform) ? '⌘↵' : 'Ctrl+↵';

interface Props {
  readonly label: string;
  readonly text: string;
  readonly hint: string;
  readonly schema: SchemaView | undefined;
  /** What came of running this very text. */
  readonly error?: VarveError;
  readonly isSmall?: boolean;
  onChange(text: string): void;
  onRun(): void;
}

export function syntaxErrorIn(text: string): VarveError | undefined {
  try {
    parseEdn(text);
    return undefined;
  } catch (error) {
    return toVarveError(error);
  }
}

function diagnose(text: string, error: VarveError | undefined): Diagnostic[] {
  const span = error && locate(text, error);
  return span ? [{ ...span, severity: 'error', message: error.message }] : [];
}

/** Tab moves the focus on, unless it takes a completion. */
function extensionsFor(latest: { readonly current: Props }): Extension {
  const { label, hint, isSmall } = latest.current;
  const run = (): boolean => {
    latest.current.onRun();
    return true;
  };
  return [
    keymap.of([
      { key: 'Mod-Enter', run },
      { key: 'Tab', run: acceptCompletion },
      ...closeBracketsKeymap,
      ...defaultKeymap,
      ...historyKeymap,
    ]),
    [edn, history(), bracketMatching(), closeBrackets(), indentOnInput(), placeholder(hint), EditorView.lineWrapping],
    isSmall ? [] : lineNumbers(),
    autocompletion({ icons: false, override: [(context) => complete(context, latest.current.schema)] }),
    EditorView.contentAttributes.of({ 'aria-label': label }),
    EditorView.updateListener.of(
      ({ docChanged, state, transactions }) =>
        docChanged && !transactions[0].annotation(Transaction.remote) && latest.current.onChange(state.doc.toString()),
    ),
  ];
}

export function Editor(props: Props): JSX.Element {
  const { text, error, isSmall } = props;
  const [parent, view, latest] = [useRef<HTMLDivElement>(null), useRef<EditorView>(null), useRef(props)];
  latest.current = props;
  useLayoutEffect(() => {
    const editor = new EditorView({
      doc: text,
      extensions: extensionsFor(latest),
      parent: parent.current as HTMLElement,
    });
    view.current = editor;
    return () => editor.destroy();
  }, []);
  useLayoutEffect(() => {
    const editor = view.current as EditorView;
    const { doc } = editor.state;
    if (doc.toString() !== text)
      editor.dispatch({ changes: { from: 0, to: doc.length, insert: text }, annotations: Transaction.remote.of(true) });
  }, [text]);
  useEffect(() => {
    const editor = view.current as EditorView;
    const mark = (found: VarveError | undefined): void =>
      editor.dispatch(setDiagnostics(editor.state, diagnose(editor.state.doc.toString(), found)));
    mark(error);
    const timer = setTimeout(() => error || !text.trim() || mark(syntaxErrorIn(text)), CHECK_AFTER_MS);
    return () => clearTimeout(timer);
  }, [text, error]);
  return <div class={isSmall ? 'editor small' : 'editor'} ref={parent} />;
}
