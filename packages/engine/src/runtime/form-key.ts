// JS data as a key of a cache, so that a query which is built anew for each call is still parsed and planned once.
import { detachText, isList, isPlainObject, Keyword, Literal, Sym, stringsAreText, Uuid } from '@varve/model';

/** Larger data is parsed on each call. */
const MOST_PARTS = 4096;
const DEEPEST = 32;
const LONGEST_TEXT = 4096;

class KeyWriter {
  key = '';
  private parts = 0;

  /** False for what is too large, or of a kind that queries seldom hold. */
  write(form: unknown, depth: number): boolean {
    if (++this.parts > MOST_PARTS || depth > DEEPEST) return false;
    if (typeof form === 'string') return this.add('s', form);
    if (Array.isArray(form)) {
      this.key += `[${form.length} `;
      for (let i = 0; i < form.length; i++) if (!this.write(form[i], depth + 1)) return false;
      return !isList(form) && !stringsAreText(form);
    }
    if (isPlainObject(form)) return this.add('{', '') && this.write(Object.entries(form), depth);
    if (form === null || typeof form !== 'object')
      return typeof form !== 'function' && typeof form !== 'symbol' && this.add(typeof form, String(form));
    if (form instanceof Literal) return this.add('l', form.text);
    if (form instanceof Keyword) return this.add('k', form.text);
    if (form instanceof Sym) return this.add('y', form.text);
    if (form instanceof Uuid) return this.add('u', form.text);
    return form instanceof Date && this.add('d', String(form.getTime()));
  }

  private add(kind: string, text: string): boolean {
    if (text.length > LONGEST_TEXT) return false;
    this.key += `${kind}${text.length}:${text}`;
    return true;
  }
}

/** Two forms have the same key only if they are read alike. Undefined if the form has none. */
export function keyOfForm(form: unknown): string | undefined {
  const writer = new KeyWriter();
  return writer.write(form, 0) ? writer.key : undefined;
}

/** For a form that has a key. What is parsed from the copy is safe from later changes to the original. */
export function copyOfForm(form: unknown): unknown {
  if (Array.isArray(form)) return Array.from(form, copyOfForm);
  if (isPlainObject(form))
    return Object.fromEntries(Object.entries(form).map(([key, part]) => [key, copyOfForm(part)]));
  if (form instanceof Literal) return new Literal(detachText(form.text));
  return form instanceof Date ? new Date(form.getTime()) : typeof form === 'string' ? detachText(form) : form;
}
