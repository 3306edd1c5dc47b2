// A backup is the log. Entries never change and are never collected while their database lives, so it needs no pin.
import { conflict, unavailable } from '@varve/model';
import { isCommitted, LogEnd } from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import { latestOf } from './choice.js';
import { Copier } from './copier.js';
import { isWhole, type Location } from './location.js';
import { whileLocked } from './lock.js';
import { type Manifest, Manifests } from './manifests.js';
import { manifestName, type Point, packsOf } from './object-names.js';
import type { BackupPoint, LongTaskOptions } from './types.js';

const MOST_ATTEMPTS = 3;

type Draft = Omit<Manifest, 'lists' | 'pieces'>;

function checkOwner(points: readonly Point[], own: Pick<Point, 'lineage' | 'database'>, { url }: Location): void {
  const other = points.find(({ lineage, database }) => lineage !== own.lineage || database !== own.database);
  if (!other) return;
  const whose =
    other.database === own.database
      ? `an earlier or other database named ${other.database}`
      : `the database ${other.database}`;
  throw conflict(
    'varve/backup-location-taken',
    `${url} holds the backups of ${whose}. A location belongs to one database, so choose another.`,
  );
}

/** Writes the manifest, and resolves to the bytes that that took; or to undefined if a deletion has taken some packs. */
function complete(draft: Draft, pieces: readonly string[], location: Location): Promise<number | undefined> {
  return whileLocked(location, 'backup', async (checkLock) => {
    const listed = await location.pieces();
    if (!packsOf(pieces).every((pack) => isWhole(pack, listed))) return undefined;
    const written = await new Manifests(location).write(draft, pieces, checkLock);
    const points = await location.points();
    try {
      checkOwner(points, draft, location);
    } catch (error) {
      // Two databases have begun at once.
      await location.execution.race(location.blobs.remove([manifestName(draft)]));
      throw error;
    }
    return written;
  });
}

export function toBackupPoint({ database, log, t, begunAt }: Point, manifest: Draft | undefined): BackupPoint {
  const { takenAt = begunAt, instant, bytes = null } = manifest ?? {};
  return {
    database,
    log,
    t,
    takenAt: new Date(takenAt),
    instant: instant === undefined ? null : new Date(instant),
    bytes,
  };
}

export async function backup(
  databases: Databases,
  database: string,
  location: Location,
  { onProgress }: LongTaskOptions = {},
): Promise<BackupPoint & { copiedBytes: number }> {
  const { execution } = location;
  const [points, takenAt] = [await location.points(), Math.floor(execution.host.now())];
  const log = await databases.logNamed(database, execution);
  const { tail, genesis } = await execution.race(LogEnd.readSurely(log));
  const { lineage, settings } = genesis;
  checkOwner(points, { lineage, database }, location);
  const { header, hash, outcomes } = await execution.race(
    log.entryOf(tail.t, tail.position).then((entry) => log.open(entry)),
  );
  const { position, t } = header;
  const instant = Number(outcomes.findLast(isCommitted)?.facts[0].v);
  // With nothing new, the same manifest is written again.
  const same = points.findLast((point) => point.log === log.databaseId && point.t === t);
  const begunAt = same?.begunAt ?? Math.max(takenAt, (points.at(-1)?.begunAt ?? 0) + 1);

  const latest = latestOf(points);
  const earlier = latest && (await new Manifests(location).readWhole(latest));
  const copier = new Copier(log, position, location, onProgress);
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const pieces = await copier.copy(earlier);
    const bytes = packsOf(pieces)
      .flatMap((pack) => pack.pieces)
      .reduce((sum, { size }) => sum + size, 0);
    const draft = {
      database,
      log: log.databaseId,
      lineage,
      settings,
      t,
      position,
      hash,
      instant,
      begunAt,
      takenAt,
      bytes,
    };
    const written = await complete(draft, pieces, location);
    if (written !== undefined) return { ...toBackupPoint(draft, draft), copiedBytes: copier.copiedBytes + written };
  }
  throw unavailable(
    `Objects keep vanishing from ${location.url} while the backup is being made. Try again when nothing is deleting there.`,
  );
}
