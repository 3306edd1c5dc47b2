import pMap from 'p-map';
import { pointsFor } from './choice.js';
import { damagedObject, faultOf, type Location, toProblem } from './location.js';
import { Manifests } from './manifests.js';
import { manifestName, type Pack, packsThrough } from './object-names.js';
import { brokenChain, decodePack } from './packs.js';
import type { Problem, Verification, VerifyBackupOptions } from './types.js';

const TRANSFERS_AT_ONCE = 4;

/** A pack's two ends in the hash chain. */
interface Link {
  readonly previous: string;
  readonly hash: string;
}

const keyOf = ({ pieces }: Pack): string => pieces[0].name;

export async function verifyPoints(
  location: Location,
  { t, log, readAll, onProgress }: VerifyBackupOptions = {},
): Promise<Verification> {
  const [manifests, chosen] = [new Manifests(location), await pointsFor(location, { t, log })];
  const points =
    t === undefined ? (await location.points()).filter((point) => (log ?? point.log) === point.log).reverse() : chosen;
  const problems = new Map<string, Problem>();
  const note = (error: unknown): undefined => {
    const problem = toProblem(error);
    if (!problems.has(problem.object)) problems.set(problem.object, problem);
  };
  const listed = await location.pieces();
  const links = new Map<string, Link | undefined>();

  const check = async (pack: Pack): Promise<Link | undefined> => {
    const faults = pack.pieces.flatMap((piece) => faultOf(piece, listed) ?? []);
    for (const fault of faults) note(fault);
    if (!readAll) return undefined;
    const contents = await Promise.all(pack.pieces.map((piece) => location.readPiece(piece).catch(note)));
    if (!contents.every((bytes) => bytes !== undefined)) return undefined;
    return decodePack(pack, contents, location.execution.host).then(({ previous, hash }) => ({ previous, hash }), note);
  };

  let pieces = 0;
  for (const point of points) {
    const manifest = await manifests.read(point).catch(note);
    const names = manifest && (await manifests.piecesOf(manifest).catch(note));
    if (!manifest || !names) continue;
    const packs = packsThrough(names, t ?? manifest.t);
    await pMap(
      packs.filter((pack) => !links.has(keyOf(pack))),
      async (pack) => {
        links.set(keyOf(pack), await check(pack));
        pieces += pack.pieces.length;
        onProgress?.({ stage: 'checking', fraction: Math.min(1, pieces / listed.size) });
      },
      { concurrency: TRANSFERS_AT_ONCE },
    );

    let hash: string | undefined = '';
    for (const pack of packs) {
      const link = links.get(keyOf(pack));
      if (link && hash !== undefined && link.previous !== hash) note(brokenChain(pack));
      hash = link?.hash;
    }
    if (hash !== undefined && packs.at(-1)?.last === manifest.position && hash !== manifest.hash)
      note(damagedObject(manifestName(point), 'does not end the hash chain'));
  }
  return { t: t ?? chosen[0].t, objects: points.length + pieces, problems: [...problems.values()] };
}
