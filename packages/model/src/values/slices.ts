/** Long enough that the cost of each slice is slight, and short enough that handling one takes no time to speak of. */
export const SLICE_LENGTH = 4096;

/** A long text in consecutive slices, none of which parts a surrogate pair. */
export function* slicesOf(text: string): Generator<string, void> {
  for (let from = 0; from < text.length; ) {
    const last = from + SLICE_LENGTH - 1;
    const to = last + ((text.codePointAt(last) ?? 0) > 0xffff ? 2 : 1);
    yield text.slice(from, to);
    from = to;
  }
}
