// Which claims about one subject and predicate cannot stand together.
import { equalByValue, type Value } from '@varve/model';

interface Said {
  readonly value?: Value;
  readonly object?: string;
  readonly certainty: number;
}

export const sayTheSame = (x: Omit<Said, 'certainty'>, y: Omit<Said, 'certainty'>): boolean =>
  x.object === y.object && equalByValue(x.value ?? null, y.value ?? null);

/** A denial does not take up a single-valued predicate's one place, and nor does a certainty of 0. */
const areRivals = (x: Said, y: Said, isMany: boolean): boolean => !isMany && x.certainty > 0 && y.certainty > 0;

/** For one source, which says a thing once for any moment. */
export const clashWithinSource = (x: Said, y: Said, isMany: boolean): boolean =>
  sayTheSame(x, y) || areRivals(x, y, isMany);

export const disagree = (x: Said, y: Said, isMany: boolean): boolean =>
  sayTheSame(x, y) ? Math.sign(x.certainty) * Math.sign(y.certainty) < 0 : areRivals(x, y, isMany);
