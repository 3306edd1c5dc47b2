/** V8 copies a substring or a concatenation that is shorter than this. */
const SHORTEST_SLICE = 13;

/**
 * The same text, in memory of its own. V8 makes a substring as a pointer into its source, which then stays alive however
 * large it is, so text that outlives the call that brought it must pass through here. Property keys need not: V8 copies those.
 */
export function detachText(text: string): string {
  // Joining writes a new flat string, where `+` would only point to its parts.
  return text.length < SHORTEST_SLICE ? text : [text.slice(0, 1), text.slice(1)].join('');
}
