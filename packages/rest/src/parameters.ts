// A parameter is text if it came in a URL or a form, and data if it came in EDN or JSON. Each reader takes either.
import {
  asKeyword,
  checkCollections,
  type EntityRef,
  invalidArgument,
  Keyword,
  parseEdn,
  parseInstant,
  Sym,
  show,
  type TimePoint,
  VarveError,
} from '@varve/model';
import type { Field } from './request-fields.js';

/** `as_of` is taken for `as-of`. Passing over it would give a wrong answer that looked right. */
const keyOf = (name: string): string => name.toLowerCase().replace(/[-_:]/g, '');

export class Parameters {
  private readonly values = new Map<string, unknown>();

  /** An empty one counts as absent. */
  constructor(fields: readonly Field[]) {
    for (const [name, value] of fields) {
      if (value === '' || value === null) continue;
      const earlier = this.get(name);
      if (earlier !== undefined && earlier !== value) throw invalidArgument(`The parameter ${name} is given twice.`);
      this.values.set(keyOf(name), value);
    }
  }

  get(name: string): unknown {
    return this.values.get(keyOf(name));
  }

  /** A name or a word, which may be written as a symbol or a keyword. */
  text(name: string): string | undefined {
    const value = this.get(name);
    if (value instanceof Keyword || value instanceof Sym) return value.text;
    if (typeof value === 'object') throw invalidArgument(`${name} takes text, not ${show(value)}.`);
    return value === undefined ? undefined : String(value);
  }

  /** Text is read as EDN. */
  form(name: string): unknown {
    const value = this.get(name);
    if (typeof value !== 'string') return value;
    try {
      checkCollections(value, 'The request');
      return parseEdn(value);
    } catch (error) {
      if (!(error instanceof VarveError)) throw error;
      throw new VarveError(error.category, error.code, `In ${name}: ${error.message}`, {
        ...error.data,
        parameter: name,
      });
    }
  }

  /** The range is for the reader to check. */
  integer(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined || /^-?\d{1,15}$/.test(text)) return text === undefined ? text : Number(text);
    throw invalidArgument(`${name} takes a whole number, not ${show(text)}.`);
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name)?.toLowerCase();
    if (text === undefined) return undefined;
    if (['true', 'on', '1'].includes(text)) return true;
    if (['false', 'off', '0'].includes(text)) return false;
    throw invalidArgument(`${name} is true or false, not ${show(text)}.`);
  }

  point(name: string): TimePoint | undefined {
    const value = this.get(name);
    if (value === undefined || value instanceof Date) return value;
    const text = (this.text(name) as string).replace(/^#inst\s*"(.*)"$/, '$1');
    const point = /^\d{1,15}$/.test(text) ? Number(text) : parseInstant(text);
    if (point !== undefined) return point;
    throw invalidArgument(
      `${name} takes a t, a transaction's id or an instant such as 2024-02-29T12:00:00Z, not ${show(text)}.`,
    );
  }

  /** An id, a lookup ref, or an ident with or without its colon. */
  entity(name: string): EntityRef | undefined {
    const form = this.form(name);
    return ((form instanceof Sym || typeof form === 'string') && asKeyword(String(form))) || (form as EntityRef);
  }
}

export function required<T>(value: T | undefined, name: string, example: string): T {
  if (value === undefined) throw invalidArgument(`The parameter ${name} is missing. Send it as in ${name}=${example}.`);
  return value;
}
