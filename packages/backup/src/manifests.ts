import type { DatabaseSettings } from '@varve/engine';
import { checksumOf, decodeRecord, encodeRecord, isDamage, Kind } from '@varve/query-node';
import { damagedObject, type Location, toProblem } from './location.js';
import { LISTS, manifestName, type Point } from './object-names.js';

/** Names of pieces go into lists that manifests share. Otherwise frequent backups would take space by the square of their number. */
const LIST_LENGTH = 50;

/** It is written last, so a backup that has one is complete. */
export interface Manifest extends Point {
  readonly settings: DatabaseSettings;
  /** Of the entry that has t. */
  readonly position: number;
  readonly instant: number;
  /** When t was last seen to be the latest. */
  readonly takenAt: number;
  /** Of all its pieces. */
  readonly bytes: number;
  readonly lists: readonly string[];
  /** Those after the ones in `lists`. */
  readonly pieces: readonly string[];
}

export class Manifests {
  private readonly lists = new Map<string, Promise<string[]>>();

  constructor(private readonly location: Location) {}

  async read(point: Point): Promise<Manifest> {
    const name = manifestName(point);
    const manifest = await this.decode<Manifest>(Kind.BackupManifest, name);
    if (manifestName(manifest) !== name) throw damagedObject(name, "is another backup's manifest");
    return manifest;
  }

  /** The names of all its pieces, in order. */
  async piecesOf({ lists, pieces }: Manifest): Promise<string[]> {
    for (const name of lists) if (!this.lists.has(name)) this.lists.set(name, this.decode(Kind.BackupList, name));
    return [...(await Promise.all(lists.map((name) => this.lists.get(name) as Promise<string[]>))).flat(), ...pieces];
  }

  /** Undefined if it, or one of its lists, is damaged. */
  readWhole(point: Point): Promise<{ manifest: Manifest; pieces: string[] } | undefined> {
    return this.read(point)
      .then(async (manifest) => ({ manifest, pieces: await this.piecesOf(manifest) }))
      .catch((error: unknown) => void toProblem(error));
  }

  /** Resolves to the bytes that it wrote. */
  async write(
    draft: Omit<Manifest, 'lists' | 'pieces'>,
    pieces: readonly string[],
    checkLock: () => void,
  ): Promise<number> {
    const { blobs, execution } = this.location;
    const [present, lists] = [await this.location.list(LISTS), [] as string[]];
    let written = 0;
    const put = (name: string, bytes: Uint8Array): Promise<void> => {
      checkLock();
      written += bytes.length;
      return execution.race(blobs.put(name, bytes));
    };
    for (let end = LIST_LENGTH; end <= pieces.length; end += LIST_LENGTH) {
      const bytes = await encodeRecord(Kind.BackupList, pieces.slice(end - LIST_LENGTH, end), execution.host);
      const name = LISTS + (await checksumOf(bytes, execution.host));
      if (present.get(name) !== bytes.length) await put(name, bytes);
      lists.push(name);
    }
    const manifest: Manifest = { ...draft, lists, pieces: pieces.slice(lists.length * LIST_LENGTH) };
    await put(manifestName(manifest), await encodeRecord(Kind.BackupManifest, manifest, execution.host));
    return written;
  }

  private async decode<T>(kind: Kind, name: string): Promise<T> {
    try {
      return (await decodeRecord<T>(kind, await this.location.get(name), name, this.location.execution.host)).value;
    } catch (error) {
      throw isDamage(error) ? damagedObject(name, String(error.data.cause)) : error;
    }
  }
}
