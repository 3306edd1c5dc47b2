// The names of a backup's objects. They say enough that most questions need only a listing. See docs/format-backup.md.
import { timeOfId } from '@varve/model';

export const MANIFESTS = 'manifests/';
export const LISTS = 'lists/';
export const PACKS = 'packs/';
export const LOCKS = 'locks/';

/** Enough to tell two histories apart. A manifest has the whole hash. */
export const shortHash = (hash: string): string => hash.slice(0, 16);

const padded = (number: number): string => String(number).padStart(13, '0');

export interface Point {
  /** When a backup of this t began, in milliseconds since 1970. It is later than that of any before, whatever the clocks say. */
  readonly begunAt: number;
  readonly t: number;
  readonly hash: string;
  /** The database id. After a restore, two logs of one database may have different transactions at one t. */
  readonly log: string;
  readonly lineage: string;
  readonly database: string;
}

const MANIFEST_NAME = /^manifests\/(\d{13})-t(\d+)-([0-9a-f]{16})-([0-9a-f]{32})-([0-9a-f]{32})-([\w.-]+)\.manifest$/;

export const manifestName = ({ begunAt, t, hash, log, lineage, database }: Point): string =>
  `${MANIFESTS}${padded(begunAt)}-t${t}-${shortHash(hash)}-${log}-${lineage}-${database}.manifest`;

export function parseManifestName(name: string): Point | undefined {
  const [, begunAt, t, hash, log, lineage, database] = MANIFEST_NAME.exec(name) ?? [];
  return begunAt ? { begunAt: Number(begunAt), t: Number(t), hash, log, lineage, database } : undefined;
}

export const isListName = (name: string): boolean => /^lists\/[0-9a-f]{32}$/.test(name);

/** A run of a log's entries. `t` and `hash` are those of the last. */
export interface Span {
  readonly first: number;
  readonly last: number;
  readonly t: number;
  readonly hash: string;
}

export interface Piece {
  readonly name: string;
  readonly size: number;
  readonly checksum: string;
}

/** A span as it is stored. It is whole if it has `pieceCount` pieces. */
export interface Pack extends Span {
  readonly pieceCount: number;
  readonly pieces: Piece[];
}

const PIECE_NAME = /^(packs\/(\d{13})-(\d{13})-t(\d+)-([0-9a-f]{16}))-\d{3}of(\d+)-(\d+)-([0-9a-f]{32})$/;

export const isPieceName = (name: string): boolean => PIECE_NAME.test(name);

export function pieceName(
  { first, last, t, hash }: Span,
  index: number,
  count: number,
  size: number,
  checksum: string,
): string {
  const place = `${String(index + 1).padStart(3, '0')}of${count}`;
  return `${PACKS}${padded(first)}-${padded(last)}-t${t}-${shortHash(hash)}-${place}-${size}-${checksum}`;
}

/** The packs that some pieces belong to, in order. */
export function packsOf(names: Iterable<string>): Pack[] {
  const packs = new Map<string, Pack>();
  for (const name of [...new Set(names)].sort()) {
    const [, span, first, last, t, hash, count, size, checksum] = PIECE_NAME.exec(name) ?? [];
    if (!span) continue;
    const pack = packs.get(span) ?? {
      first: Number(first),
      last: Number(last),
      t: Number(t),
      hash,
      pieceCount: Number(count),
      pieces: [],
    };
    pack.pieces.push({ name, size: Number(size), checksum });
    packs.set(span, pack);
  }
  return [...packs.values()];
}

/** Those of a manifest's packs that a restore to t reads. */
export function packsThrough(names: readonly string[], t: number): Pack[] {
  const packs = packsOf(names);
  return packs.slice(0, 1 + packs.findIndex((pack) => pack.t >= t));
}

/** `delete-<t>` or `backup`. */
export type Purpose = string;

export const lockName = (purpose: Purpose, id: string): string => `${LOCKS}${id}-${purpose}`;

export function parseLockName(name: string): { purpose: Purpose; takenAt: number } | undefined {
  const [, id, purpose] = /^locks\/([0-9a-f]{32})-(backup|delete-\d+)$/.exec(name) ?? [];
  return id ? { purpose, takenAt: timeOfId(id) } : undefined;
}
