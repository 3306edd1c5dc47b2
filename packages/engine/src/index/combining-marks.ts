// Unicode normalisation puts each run of combining marks in order, and ICU does so by insertion, in quadratic time.

/** ICU is quick enough on a shorter run. */
const LONG_RUN_LENGTH = 64;
/** Marks, and the two halfwidth letters that decompose into marks. */
const RUN = /[\p{M}\uff9e\uff9f]+/gu;

/** Marks of the lowest and the highest combining class. */
const [LOWEST, HIGHEST] = ['\u0334', '\u0345'];

const areSwapped = (first: string, second: string): boolean => (first + second).normalize('NFD') !== first + second;

/** JS does not give combining classes, so their order is found by normalising. A character of class 0 gets no rank. */
function ranksOf(characters: Set<string>): Map<string, number> {
  const movable = [...characters].filter((mark) => areSwapped(mark, LOWEST) || areSwapped(HIGHEST, mark));
  const ordered = [...movable.join('').normalize('NFD')];
  let rank = 0;
  return new Map(ordered.map((mark, i) => [mark, i > 0 && areSwapped(mark, ordered[i - 1]) ? ++rank : rank]));
}

/** A stable bucket sort of the marks between each two characters of class 0. */
function inCanonicalOrder(run: string): string {
  const decomposed = run.replace(/.{1,32}/gsu, (slice) => slice.normalize('NFKD'));
  const ranks = ranksOf(new Set(decomposed));
  const ordered: string[] = [];
  const buckets: string[][] = [];
  const emptyBuckets = (): unknown =>
    ordered.push(
      buckets
        .splice(0)
        .map((marks) => marks.join(''))
        .join(''),
    );
  for (const character of decomposed) {
    const rank = ranks.get(character);
    if (rank === undefined) {
      emptyBuckets();
      ordered.push(character);
    } else {
      buckets[rank] ??= [];
      buckets[rank].push(character);
    }
  }
  emptyBuckets();
  return ordered.join('');
}

/** A text with the same NFKD form, which takes linear time to normalise. */
export function withMarksInOrder(text: string): string {
  if (text.length < LONG_RUN_LENGTH) return text;
  return text.replace(RUN, (run) => (run.length < LONG_RUN_LENGTH ? run : inCanonicalOrder(run)));
}
