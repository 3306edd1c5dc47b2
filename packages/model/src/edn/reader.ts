import { invalidArgument, VarveError } from '../errors.js';
import { checkNesting } from '../limits.js';
import { compareValues } from '../values/compare.js';
import { isSymbolText, Keyword, kw, Sym, sym } from '../values/names.js';
import { setKey, Tagged, type Value, type ValueMap } from '../values/value.js';
import { looksLikeSyntax, markAsList, markStringsAsText } from './array-metadata.js';
import { readCharacter, readSpecialNumber, readTagged, readToken } from './atoms.js';
import { type Place, START, TextCursor } from './cursor.js';
import { show } from './printer.js';

const CLOSERS = ')]}';

function firstDuplicate(values: Value[]): Value | undefined {
  return values.toSorted(compareValues).find((value, i, sorted) => i > 0 && compareValues(sorted[i - 1], value) === 0);
}

/** In `#:ns{…}`, a bare name takes the namespace, and the namespace `_` means none. */
function qualify(key: Value, namespace: string): Value {
  if (!(key instanceof Keyword || key instanceof Sym)) return key;
  const intern = key instanceof Keyword ? kw : sym;
  if (key.namespace === null) return intern(`${namespace}/${key.name}`);
  return key.namespace === '_' ? intern(key.name) : key;
}

function toMap(items: Value[], namespace: string | undefined): Value {
  if (items.length % 2 !== 0) throw invalidArgument(`this map has a key with no value: ${show(items.at(-1))}.`);
  const keys: Value[] = [];
  for (let i = 0; i < items.length; i += 2) keys.push(namespace ? qualify(items[i], namespace) : items[i]);
  const twice = (key: Value): Error => invalidArgument(`this map has the key ${show(key)} twice.`);
  if (keys.every((key): key is Keyword => key instanceof Keyword)) {
    const map: ValueMap = {};
    keys.forEach((key, i) => {
      if (Object.hasOwn(map, key.text)) throw twice(key);
      setKey(map, key.text, items[2 * i + 1]);
    });
    return map;
  }
  const duplicate = firstDuplicate(keys);
  if (duplicate !== undefined) throw twice(duplicate);
  return new Map(keys.map((key, i) => [key, items[2 * i + 1]]));
}

function toSet(items: Value[]): Value {
  const duplicate = firstDuplicate(items);
  if (duplicate !== undefined) throw invalidArgument(`this set has ${show(duplicate)} twice.`);
  return new Set(items);
}

class Reader {
  private readonly cursor: TextCursor;
  private depth = 0;

  constructor(text: string, origin: Place) {
    this.cursor = new TextCursor(text, origin);
  }

  all(): Value[] {
    const forms: Value[] = [];
    while (this.skipIgnored() !== undefined) forms.push(this.form());
    return forms;
  }

  only(): Value {
    const { cursor } = this;
    if (this.skipIgnored() === undefined) throw cursor.error(cursor.offset, 'the text is empty.');
    const form = this.form();
    const next = this.skipIgnored();
    if (next === undefined) return form;
    const cause = CLOSERS.includes(next)
      ? `this ${next} closes nothing.`
      : 'expected one form, but another begins here.';
    throw cursor.error(cursor.offset, cause);
  }

  private skipIgnored(): string | undefined {
    const { cursor } = this;
    for (;;) {
      const next = cursor.skipSpace();
      if (next !== '#' || cursor.text[cursor.offset + 1] !== '_') return next;
      this.placed(cursor.offset, () => this.after('#_'));
    }
  }

  /** Gives an error from inside a form the form's place, unless it has a more exact one. */
  private placed<T>(start: number, read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof VarveError) || 'line' in error.data) throw error;
      const { code, message, data } = this.cursor.error(start, error.message);
      const isLimit = 'limit' in error.data;
      throw new VarveError('incorrect', isLimit ? error.code : code, message, { ...error.data, ...data });
    }
  }

  private form(): Value {
    return this.placed(this.cursor.offset, this.dispatch);
  }

  private readonly dispatch = (): Value => {
    const { cursor } = this;
    const first = cursor.text[cursor.offset];
    switch (first) {
      case '"':
        return cursor.string();
      case '[':
        return this.items(']');
      case '(':
        return markAsList(this.items(')'));
      case '{':
        return toMap(this.items('}'), undefined);
      case '#':
        return this.hashForm();
      case '\\':
        return this.character();
      // Clojure programs quote their queries, and hint types with metadata. Neither changes the data.
      case "'":
        return this.after("'");
      case '^':
        this.after('^');
        return this.after('');
      default:
        if (CLOSERS.includes(first)) throw invalidArgument(`this ${first} closes nothing.`);
        return readToken(cursor.token());
    }
  };

  /** Steps over a prefix and reads the form that it applies to. */
  private after(prefix: string): Value {
    this.cursor.offset += prefix.length;
    checkNesting(++this.depth, 'the text');
    const next = this.skipIgnored();
    if (next === undefined || CLOSERS.includes(next)) throw invalidArgument('a form must follow this prefix.');
    const form = this.form();
    this.depth--;
    return form;
  }

  private items(closer: string): Value[] {
    const { cursor } = this;
    const start = cursor.offset++;
    checkNesting(++this.depth, 'the text');
    const items: Value[] = [];
    let holdsText = false;
    for (let next = this.skipIgnored(); next !== closer; next = this.skipIgnored()) {
      if (next === undefined) throw cursor.error(start, `this ${cursor.text[start]} has no closing ${closer}.`);
      if (CLOSERS.includes(next)) {
        const { line, column } = cursor.place(start);
        const opener = `${cursor.text[start]} at line ${line}, column ${column}`;
        throw cursor.error(cursor.offset, `found ${next}, but the ${opener} needs ${closer}.`);
      }
      const item = this.form();
      holdsText ||= typeof item === 'string' && looksLikeSyntax(item);
      items.push(item);
    }
    cursor.offset++;
    this.depth--;
    // An array that has grown has room for at least 17 items, and a copy has none to spare.
    return holdsText ? markStringsAsText(items.slice()) : items.slice();
  }

  private character(): string {
    const { cursor } = this;
    const first = cursor.text[cursor.offset + 1];
    if (first === undefined) throw invalidArgument('a character must follow this backslash.');
    cursor.offset += 2;
    return readCharacter(first + cursor.token());
  }

  private hashForm(): Value {
    const { cursor } = this;
    const second = cursor.text[++cursor.offset];
    if (second === '{') return toSet(this.items('}'));
    if (second === '"') return new Tagged('regex', cursor.string(true));
    const token = cursor.token();
    if (second === '#') return readSpecialNumber(token.slice(1));
    if (second === ':') {
      const { namespace, name } = kw(token);
      if (namespace !== null || cursor.skipSpace() !== '{') throw invalidArgument('expected #:namespace{…}.');
      return toMap(this.items('}'), name);
    }
    if (!/^\p{L}/u.test(token) || !isSymbolText(token)) throw invalidArgument(`#${token} is not a tag.`);
    return readTagged(token, this.after(''));
  }
}

/**
 * Reads one EDN form. Vectors and lists give arrays. A map gives a plain object if all its keys are keywords, and
 * else a `Map`.
 *
 * @example parseEdn('{:film/title "Metropolis" :film/year 1927}') // { 'film/title': 'Metropolis', 'film/year': 1927 }
 */
export function parseEdn(text: string): Value {
  if (typeof text !== 'string') throw invalidArgument(`parseEdn takes a string, not ${show(text)}.`);
  return new Reader(text, START).only();
}

/** Reads every form of a text that begins at `origin` in some file. */
export function parseEdnForms(text: string, origin: Place = START): Value[] {
  return new Reader(text, origin).all();
}
