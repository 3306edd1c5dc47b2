// Reads a backup up to some t.
import { openBody, outcomesThrough, storeBody } from '@varve/query-node';
import { pMapIterable } from 'p-map';
import { ambiguous, type Choice, pointsFor } from './choice.js';
import { faultOf, type Location, toProblem } from './location.js';
import { type Manifest, Manifests } from './manifests.js';
import { manifestName, type Pack, type Point, packsThrough } from './object-names.js';
import { brokenChain, type PackedEntry, readPack } from './packs.js';

const PACKS_AT_ONCE = 4;

export interface Source {
  readonly location: Location;
  readonly manifest: Manifest;
  readonly t: number;
  /** These have been seen to be there. */
  readonly packs: readonly Pack[];
  /** The entry that has t. It may have later transactions too. */
  readonly last: { readonly position: number; readonly hash: string };
}

async function sourceAt(location: Location, point: Point, t: number): Promise<Source> {
  const manifests = new Manifests(location);
  const manifest = await manifests.read(point);
  const [packs, listed] = [packsThrough(await manifests.piecesOf(manifest), t), await location.pieces()];
  const [fault] = packs.flatMap(({ pieces }) => pieces).flatMap((piece) => faultOf(piece, listed) ?? []);
  if (fault) throw fault;
  const pack = packs[packs.length - 1];
  const { entries } = await readPack(pack, location);
  const index = entries.findIndex((entry) => entry.t >= t);
  return { location, manifest, t, packs, last: { position: pack.first + index, hash: entries[index].hash } };
}

/** Any backup of a log that holds t will do, so one with a damaged manifest is passed over. */
async function sourceAmong(location: Location, [point, ...others]: readonly Point[], t: number): Promise<Source> {
  return sourceAt(location, point, t).catch((error: unknown) => {
    if (others.length === 0 || toProblem(error).object !== manifestName(point)) throw error;
    return sourceAmong(location, others, t);
  });
}

export async function findSource(location: Location, choice: Choice = {}): Promise<Source> {
  const points = await pointsFor(location, choice);
  const t = choice.t ?? points[0].t;
  const sources: Source[] = [];
  for (const log of new Set(points.map((point) => point.log)))
    sources.push(
      await sourceAmong(
        location,
        points.filter((point) => point.log === log),
        t,
      ),
    );
  if (sources.some(({ last }) => last.hash !== sources[0].last.hash)) throw ambiguous(t, points);
  return sources[0];
}

/** From the first. The last is cut short if it goes past t. */
export async function* entriesOf({ location, t, packs }: Source): AsyncGenerator<PackedEntry> {
  const { host } = location.execution;
  const contents = pMapIterable(packs, async (pack) => ({ pack, ...(await readPack(pack, location)) }), {
    concurrency: PACKS_AT_ONCE,
  });
  let hash = '';
  for await (const { pack, previous, entries } of contents) {
    if (previous !== hash) throw brokenChain(pack);
    for (const entry of entries) {
      hash = entry.hash;
      if (entry.t <= t) yield entry;
      else
        yield {
          t,
          body: await storeBody(outcomesThrough(t, await openBody(entry.body, pack.pieces[0].name, host)), host),
        };
      if (entry.t >= t) return;
    }
  }
}
