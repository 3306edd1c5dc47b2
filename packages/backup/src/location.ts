import type { ExecutionContext } from '@varve/engine';
import { toVarveError, VarveError } from '@varve/model';
import { checksumOf, Kind, unpack } from '@varve/query-node';
import type { Blobs } from '@varve/storage';
import { isPieceName, MANIFESTS, PACKS, type Pack, type Piece, type Point, parseManifestName } from './object-names.js';
import type { Problem } from './types.js';

/** The usual advice for damage, to restore from a backup, is no help here. */
export function damagedObject(object: string, cause: string): VarveError {
  return new VarveError('fault', 'varve/backup-damaged', `The backup's object ${object} ${cause}.`, { object });
}

/** Any other error is thrown again. */
export function toProblem(error: unknown): Problem {
  const { code, message, data } = toVarveError(error);
  if (!['varve/backup-damaged', 'varve/damaged', 'varve/newer-format'].includes(code)) throw error;
  return { object: String(data.object), message };
}

/** The backups of one database. */
export class Location {
  constructor(
    readonly url: string,
    readonly blobs: Blobs,
    readonly execution: ExecutionContext,
  ) {}

  async list(prefix: string): Promise<Map<string, number>> {
    const sizes = new Map<string, number>();
    try {
      for await (const { name, size } of this.blobs.list(prefix)) {
        this.execution.check();
        sizes.set(name, size);
      }
    } catch (error) {
      if (toVarveError(error).code !== 'varve/storage-missing') throw error;
      throw new VarveError(
        'not-found',
        'varve/storage-missing',
        `The bucket of ${this.url} does not exist. Check its name, or create it.`,
      );
    }
    return sizes;
  }

  /** In the order in which they began. */
  async points(): Promise<Point[]> {
    return [...(await this.list(MANIFESTS)).keys()].flatMap((name) => parseManifestName(name) ?? []);
  }

  /** The size of each piece that is there. */
  async pieces(): Promise<Map<string, number>> {
    return new Map([...(await this.list(PACKS))].filter(([name]) => isPieceName(name)));
  }

  async readPiece({ name, checksum }: Piece): Promise<Uint8Array> {
    const bytes = await this.get(name);
    if ((await checksumOf(bytes, this.execution.host)) !== checksum)
      throw damagedObject(name, 'does not match its checksum');
    return unpack(Kind.BackupPiece, bytes, name, this.execution.host);
  }

  async get(name: string): Promise<Uint8Array> {
    const bytes = await this.execution.race(this.blobs.get(name));
    if (bytes) return bytes;
    throw damagedObject(name, 'is missing');
  }
}

/** Undefined if the listing has the piece at its full size. */
export function faultOf({ name, size }: Piece, listed: ReadonlyMap<string, number>): VarveError | undefined {
  const found = listed.get(name);
  if (found === size) return undefined;
  return damagedObject(name, found === undefined ? 'is missing' : `has ${found} bytes, and should have ${size}`);
}

export function isWhole({ pieces, pieceCount }: Pack, listed: ReadonlyMap<string, number>): boolean {
  return pieces.length === pieceCount && !pieces.some((piece) => faultOf(piece, listed));
}
