import pMap from 'p-map';
import { ambiguous, noBackup } from './choice.js';
import type { Location } from './location.js';
import { locksAt, whileLocked } from './lock.js';
import { Manifests } from './manifests.js';
import { isListName, LISTS, MANIFESTS, manifestName } from './object-names.js';
import type { Freed } from './types.js';

const MANIFESTS_AT_ONCE = 16;
const REMOVED_AT_ONCE = 1000;

/** Deletes the backup that ends at t, and every pack that no other needs, those of interrupted backups included. */
export async function deletePoint(location: Location, t: number, log?: string): Promise<Freed> {
  const { blobs, execution } = location;
  const purpose = `delete-${t}`;
  const points = await location.points();
  // The lock that an interrupted deletion leaves is the only trace of its backup.
  const leftOver = (await locksAt(location)).filter((lock) => lock.purpose === purpose);
  const chosen = points.filter((point) => point.t === t && (log === undefined || point.log === log)).reverse();
  if (chosen.length === 0 && leftOver.length === 0) throw noBackup(location, points, { t, log });
  if (chosen.some(({ hash }) => hash !== chosen[0].hash)) throw ambiguous(t, chosen);
  const doomed = new Set(chosen.map(manifestName));

  const [manifests, needed, read] = [new Manifests(location), new Set<string>(), new Set(doomed)];
  let areAllSound = true;
  const readOthers = async (): Promise<void> => {
    const unread = (await location.points()).filter((point) => !read.has(manifestName(point)));
    await pMap(
      unread,
      async (point) => {
        const other = await manifests.readWhole(point);
        areAllSound &&= other !== undefined;
        for (const name of other ? [...other.pieces, ...other.manifest.lists] : []) needed.add(name);
        read.add(manifestName(point));
      },
      { concurrency: MANIFESTS_AT_ONCE },
    );
  };
  // Most are read before the lock is taken, which keeps that short.
  await readOthers();

  const removed = await whileLocked(location, purpose, async (checkLock) => {
    await readOthers();
    const own = [...(await location.list(MANIFESTS))].filter(([name]) => doomed.has(name));
    const lists = [...(await location.list(LISTS))].filter(([name]) => isListName(name));
    // What a damaged manifest needs is unknown, and it may yet be mended from a copy.
    const unneeded = [...lists, ...(await location.pieces())].filter(([name]) => areAllSound && !needed.has(name));
    for (const objects of [own, unneeded]) {
      for (let from = 0; from < objects.length; from += REMOVED_AT_ONCE) {
        checkLock();
        await execution.race(blobs.remove(objects.slice(from, from + REMOVED_AT_ONCE).map(([name]) => name)));
      }
    }
    return [...own, ...unneeded];
  });
  await execution.race(blobs.remove(leftOver.map(({ name }) => name)));
  return { objects: removed.length, bytes: removed.reduce((sum, [, size]) => sum + size, 0) };
}
