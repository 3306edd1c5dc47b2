// A random query holds parts that the engine is given in one form, and the oracle in a plainer one that means the same.
import { isPlainObject, kw, printEdn } from '@varve/model';
import { KEYWORDS } from './domains.js';

/** An entity that the engine may be given by any of its names, and that the oracle is given by id. */
export class Named {
  constructor(readonly id) {}
}

/** Such as a value and its text, or a rule's body and its call. */
export class Twofold {
  constructor(
    readonly plain,
    readonly written,
  ) {}
}

function spelled(form, nameOf, choose) {
  const each = (part) => spelled(part, nameOf, choose);
  if (form instanceof Named) return nameOf(form.id);
  if (form instanceof Twofold) return each(choose(form));
  if (Array.isArray(form)) return form.map(each);
  return isPlainObject(form) ? Object.fromEntries(Object.entries(form).map(([key, part]) => [key, each(part)])) : form;
}

export const forOracle = (form) =>
  spelled(
    form,
    (id) => id,
    ({ plain }) => plain,
  );

/** @param names From `namesIn`. */
export const forEngine = (form, names) =>
  spelled(
    form,
    (id) => names.get(id) ?? id,
    ({ written }) => written,
  );

/**
 * The entities' names in one style: 'id', 'ident' or 'ref'. The first two entities have idents, and so lookup refs.
 * @param keys Datoms of unique attributes, which give lookup refs to others.
 */
export function namesIn({ entities, attributes }, style, keys = []) {
  const idents = entities
    .slice(0, 2)
    .map((id, i) => [id, style === 'ref' ? [kw('db/ident'), KEYWORDS[i]] : KEYWORDS[i]]);
  const refs = style === 'ref' ? keys.map(({ e, a, v }) => [e, [attributes.get(a).name, v]]) : [];
  return new Map(style === 'id' ? [] : [...refs, ...idents]);
}

/** The entity that a cell of a result names. A name comes back as it was given. */
export function idNamed(cell, names, { ids }) {
  return [...names].find(([, name]) => printEdn(name) === printEdn(cell))?.[0] ?? ids.get(cell) ?? cell;
}
