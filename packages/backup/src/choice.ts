// Which backups a t means.
import { incorrect, VarveError } from '@varve/model';
import type { Location } from './location.js';
import type { Point } from './object-names.js';

export interface Choice {
  readonly t?: number;
  readonly log?: string;
}

/** The furthest backup of the log that was backed up last. Backups that overlap may end in any order. */
export function latestOf(points: readonly Point[]): Point | undefined {
  return points
    .filter(({ log }) => log === points.at(-1)?.log)
    .sort((x, y) => x.t - y.t)
    .at(-1);
}

/** Those that end at t, or else those that hold it, the last first. Without a t, the latest. There is at least one. */
export async function pointsFor(location: Location, { t, log }: Choice): Promise<Point[]> {
  const all = await location.points();
  const points = all.filter((point) => log === undefined || point.log === log);
  const latest = latestOf(points);
  const ending = points.filter((point) => (t === undefined ? point === latest : point.t === t));
  const chosen = ending.length > 0 ? ending : points.filter((point) => point.t >= (t ?? 0));
  if (chosen.length === 0) throw noBackup(location, all, { t, log });
  return chosen.reverse();
}

export function noBackup({ url }: Location, points: readonly Point[], { t, log }: Choice): VarveError {
  const which = `${t === undefined ? '' : ` for t ${t}`}${log === undefined ? '' : ` of the log ${log}`}`;
  const known = points
    .slice(-10)
    .map((point) => point.t)
    .join(', ');
  const message =
    points.length === 0
      ? `There is no backup at ${url}.`
      : `There is no backup${which} at ${url}. The last are of t ${known}.`;
  return new VarveError('not-found', 'varve/no-backup', message);
}

/** @param points The last first. */
export function ambiguous(t: number, points: readonly Point[]): VarveError {
  const logs = [...new Set(points.map(({ log }) => log))];
  const message = `Because of a restore, the backups have more than one history at t ${t}. Choose one with --log: ${logs[0]}, which was backed up last, or ${logs.slice(1).join(' or ')}.`;
  return incorrect('varve/ambiguous-backup', message, { logs });
}
