/**
 * Where a variable's values come from, which says whether they can be names for something else. A datom's value is
 * just itself. A stored keyword may be an ident. What is computed or passed in may also be a lookup ref, or the text
 * of a UUID. Clauses that give names run before clauses that resolve them, or the plan would decide the answer.
 */
export enum Origin {
  Datom,
  Keyword,
  Computed,
  Input,
}
