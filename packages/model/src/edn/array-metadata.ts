// Vectors and lists are both plain arrays. What else the reader knew about one is remembered here, beside it.

const lists = new WeakSet<readonly unknown[]>();
const holdersOfText = new WeakSet<readonly unknown[]>();

export function markAsList<T extends readonly unknown[]>(items: T): T {
  lists.add(items);
  return items;
}

/** Whether the array was written, and so is printed, in parentheses. */
export function isList(items: readonly unknown[]): boolean {
  return lists.has(items);
}

/** Whether a query written as JS data takes this string for a variable, a source or a blank. */
export function looksLikeSyntax(text: string): boolean {
  return text === '_' || text.startsWith('?') || text.startsWith('$');
}

export function markStringsAsText<T extends readonly unknown[]>(items: T): T {
  holdersOfText.add(items);
  return items;
}

/** Whether the array's strings were quoted in EDN, where `"?x"` is never a variable. */
export function stringsAreText(items: readonly unknown[]): boolean {
  return holdersOfText.has(items);
}
