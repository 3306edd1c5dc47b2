// The same entries always give the same bytes and names, so a backup can tell what is there, and write again what is lost.
import { ByteReader, ByteWriter, concatenate } from '@varve/engine';
import { type Host, MEBIBYTE } from '@varve/model';
import { chainHash, checksumOf, Kind, wrap } from '@varve/query-node';
import { damagedObject, type Location } from './location.js';
import { type Pack, pieceName, type Span, shortHash } from './object-names.js';

/** With its envelope, a piece stays within 8 MiB. Only a pack that has a very large transaction needs several. */
const PIECE_BYTES = 8 * MEBIBYTE - 16;

export interface PackedEntry {
  readonly t: number;
  /** As the log stores it. */
  readonly body: Uint8Array;
}

export interface Contents {
  /** The chain hash of the entry before the first. */
  readonly previous: string;
  readonly entries: readonly PackedEntry[];
}

export async function encodePack(
  span: Span,
  { previous, entries }: Contents,
  host: Host,
): Promise<Map<string, Uint8Array>> {
  const out = new ByteWriter();
  out.json({ previous });
  for (const { t, body } of entries) {
    out.unsigned(t);
    out.section(body);
  }
  const [whole, pieces] = [out.finish(), new Map<string, Uint8Array>()];
  const count = Math.ceil(whole.length / PIECE_BYTES);
  for (let i = 0; i < count; i++) {
    const bytes = wrap(Kind.BackupPiece, whole.subarray(i * PIECE_BYTES, (i + 1) * PIECE_BYTES));
    pieces.set(pieceName(span, i, count, bytes.length, await checksumOf(bytes, host)), bytes);
  }
  return pieces;
}

interface Decoded extends Contents {
  readonly entries: readonly (PackedEntry & { readonly hash: string })[];
  /** Of the last entry. */
  readonly hash: string;
}

/** Checks that the entries lead to the hash in the pack's name. */
export async function decodePack(pack: Pack, pieces: readonly Uint8Array[], host: Host): Promise<Decoded> {
  const input = new ByteReader(concatenate(pieces));
  const { previous } = input.json<{ previous: string }>();
  const entries: Decoded['entries'][number][] = [];
  let hash = previous;
  for (let position = pack.first; position <= pack.last; position++) {
    const entry = { t: input.unsigned(), body: input.section() };
    hash = await chainHash({ position, t: entry.t, previous: hash, digest: await host.sha256(entry.body) }, host);
    entries.push({ ...entry, hash });
  }
  if (shortHash(hash) !== pack.hash) throw brokenChain(pack);
  return { previous, entries, hash };
}

export async function readPack(pack: Pack, location: Location): Promise<Decoded> {
  return decodePack(
    pack,
    await Promise.all(pack.pieces.map((piece) => location.readPiece(piece))),
    location.execution.host,
  );
}

export const brokenChain = ({ pieces }: Pack): Error => damagedObject(pieces[0].name, 'breaks the hash chain');
