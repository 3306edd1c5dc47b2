/** What a text of EDN or JSON holds, at most. */
export interface Census {
  readonly characters: number;
  readonly collections: number;
  /** Strings, numbers and other single tokens. */
  readonly scalars: number;
}

// Measured on the forms that cost most for their length: an empty collection, and a keyword or a short string.
const CHARACTER_BYTES = 2;
const COLLECTION_BYTES = 72;
const SCALAR_BYTES = 32;

const [QUOTE, BACKSLASH, SEMICOLON, LINE_FEED, RETURN] = [...'"\\;\n\r'].map((character) => character.charCodeAt(0));
const [OPENER, SEPARATOR] = [1, 2];
const ASCII_KINDS = new Uint8Array(128);
for (const character of '[{(') ASCII_KINDS[character.charCodeAt(0)] = OPENER;
for (const character of ']}) \t\n\r\f\v,') ASCII_KINDS[character.charCodeAt(0)] = SEPARATOR;

/** Counts in one pass, and builds nothing. */
export function takeCensus(text: string): Census {
  const { length } = text;
  let [collections, scalars, isInToken] = [0, 0, false];
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    // A character past ASCII may be a space, so it is taken for one.
    const kind = code < 128 ? ASCII_KINDS[code] : SEPARATOR;
    if (kind === OPENER) collections++;
    else if (code === QUOTE) {
      for (i++; i < length && text.charCodeAt(i) !== QUOTE; i++) if (text.charCodeAt(i) === BACKSLASH) i++;
      scalars++;
    } else if (code === SEMICOLON) {
      while (i + 1 < length && text.charCodeAt(i + 1) !== LINE_FEED && text.charCodeAt(i + 1) !== RETURN) i++;
    } else if (code === BACKSLASH) {
      i++;
      scalars++;
    } else if (kind !== SEPARATOR && !isInToken) scalars++;
    isInToken = kind === 0 && code !== QUOTE;
  }
  return { characters: length, collections, scalars };
}

/** About how much memory the text's forms take once they are read. */
export function bytesWhenRead({ characters, collections, scalars }: Census): number {
  return characters * CHARACTER_BYTES + collections * COLLECTION_BYTES + scalars * SCALAR_BYTES;
}
