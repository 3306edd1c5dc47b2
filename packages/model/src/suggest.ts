import { distance } from 'fastest-levenshtein';

const LONGEST_NAME_COMPARED = 200;

const withoutNamespace = (name: string): string => name.slice(name.lastIndexOf('/') + 1).replace(/^:/, '');

/** A sentence to append to a message, naming the candidate that `name` is most likely a slip for, or ''. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  if (name.length > LONGEST_NAME_COMPARED) return '';
  const wanted = name.toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.min(name.length - 1, Math.max(2, name.length / 5)) + 0.5;
  for (const candidate of candidates) {
    if (candidate.length > 2 * LONGEST_NAME_COMPARED) continue;
    const known = candidate.toLowerCase();
    const edits = distance(wanted, known);
    const onlyNamespaceDiffers = withoutNamespace(known) === withoutNamespace(wanted);
    // Swapped letters count as two edits, but are a likelier slip than two wrong ones.
    const swapped = edits === 2 && [...known].sort().join() === [...wanted].sort().join();
    const score = Math.min(swapped ? 1 : edits, onlyNamespaceDiffers ? 2 : edits);
    if (score < bestDistance && candidate !== name) [best, bestDistance] = [candidate, score];
  }
  return best === undefined ? '' : ` Did you mean ${best}?`;
}
