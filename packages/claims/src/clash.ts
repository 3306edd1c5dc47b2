// Which claims about one subject and predicate cannot stand together.
import { equalByValue, type Value } from '@varve/model';

interface Said {
  readonly value?: Value;
  readonly object?: string;
  readonly certainty: number;
}

export const sayTheSame = (x: Omit<Said, 'certainty'>, y: Omit<Said, 'certainty'>): boolean =>
  x.object === y.object && equalByValue(x.value ?? null, y.value ?? null);

/** For claims of different sources. A denial, or a certainty of 0, is no rival to another value. */
export function disagree(x: Said, y: Said, isMany: boolean): boolean {
  if (sayTheSame(x, y)) return Math.sign(x.certainty) * Math.sign(y.certainty) < 0;
  return !isMany && x.certainty > 0 && y.certainty > 0;
}
