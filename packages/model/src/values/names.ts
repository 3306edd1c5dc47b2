import { invalidArgument } from '../errors.js';
import { detachText } from './detach-text.js';
import { Printable } from './printable.js';

const READABLE = /^[^\s,;"()[\]{}\\^@~`\p{Cc}\p{Cs}]+$/u;
const READS_AS_ANOTHER_TYPE = /^(?:[+-]?\d|[#']|(?:nil|true|false)$)/;

/** Whether `:text` is a keyword that EDN can print and read back. */
export function isKeywordText(text: string): boolean {
  if (text === '/') return true;
  const slashAtEdge = text.startsWith('/') || (text.endsWith('/') && !text.endsWith('//'));
  return READABLE.test(text) && !text.startsWith(':') && !slashAtEdge;
}

export function isSymbolText(text: string): boolean {
  return isKeywordText(text) && !READS_AS_ANOTHER_TYPE.test(text);
}

abstract class Name extends Printable {
  readonly namespace: string | null;
  readonly name: string;

  /** @param text Namespace and name, with no colon. */
  constructor(readonly text: string) {
    super();
    const slash = text.indexOf('/');
    this.namespace = slash > 0 ? text.slice(0, slash) : null;
    this.name = slash > 0 ? text.slice(slash + 1) : text;
    Object.freeze(this);
  }
}

/** An EDN keyword, such as `:film/title`. Made by {@link kw}. */
export class Keyword extends Name {
  declare private readonly keyword: never;

  toString(): string {
    return `:${this.text}`;
  }
}

/** An EDN symbol, such as `acct/transfer`. Made by {@link sym}. */
export class Sym extends Name {
  declare private readonly symbol: never;

  toString(): string {
    return this.text;
  }
}

/** Holds names weakly, so that a long-lived process does not keep every name it was ever sent. */
function interner<T extends Name>(create: (text: string) => T): (text: string) => T {
  const table = new Map<string, WeakRef<T>>();
  const cleaner = new FinalizationRegistry<string>((text) => {
    if (!table.get(text)?.deref()) table.delete(text);
  });
  return (text) => {
    const known = table.get(text)?.deref();
    if (known) return known;
    const name = create(detachText(text));
    table.set(name.text, new WeakRef(name));
    cleaner.register(name, name.text);
    return name;
  };
}

const internKeyword = interner((text) => {
  if (isKeywordText(text)) return new Keyword(text);
  throw invalidArgument(`${JSON.stringify(text)} cannot be a keyword. Use a name such as film/title, with no spaces.`);
});

const internSymbol = interner((text) => {
  if (isSymbolText(text)) return new Sym(text);
  throw invalidArgument(`${JSON.stringify(text)} cannot be a symbol. Use a name such as acct/transfer.`);
});

export function withoutColon(text: string): string {
  return text.startsWith(':') ? text.slice(1) : text;
}

/** The keyword of that name, with or without its colon: `kw('a/b') === kw(':a/b')`. */
export function kw(text: string): Keyword {
  if (typeof text !== 'string') throw invalidArgument(`kw takes a string, not ${typeof text}.`);
  return internKeyword(withoutColon(text));
}

/** The symbol of that name: `sym('a/b') === sym('a/b')`. */
export function sym(text: string): Sym {
  if (typeof text !== 'string') throw invalidArgument(`sym takes a string, not ${typeof text}.`);
  return internSymbol(text);
}

/** A keyword, or a string that spells one, where the grammar asks for a name. */
export function asKeyword(form: unknown): Keyword | undefined {
  if (form instanceof Keyword) return form;
  return typeof form === 'string' && isKeywordText(withoutColon(form)) ? kw(form) : undefined;
}
