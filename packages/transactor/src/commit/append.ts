// The one write that orders all others: create the next entry of a log, if it is absent.
import type { BlobRef } from '@varve/engine';
import { backOff, isPassing, MEBIBYTE, randomHex, toVarveError, type VarveError } from '@varve/model';
import {
  chainHash,
  damaged,
  type Entry,
  type EntryHeader,
  encodeRecord,
  entryKey,
  isCommitted,
  isDamage,
  Kind,
  type LogEvent,
  type LogReader,
  needsOf,
  type Outcome,
  storeBody,
  type Tail,
  wrap,
} from '@varve/query-node';
import { MAX_RECORD_BYTES } from '@varve/storage';

/** Leaves room in the record for the header. */
const MAX_INLINE_BYTES = MAX_RECORD_BYTES - 30_000;
/** With its envelope, a part stays within 8 MiB. */
const PART_BYTES = 8 * MEBIBYTE - 16;

export interface Draft extends Pick<Entry, 'header' | 'hash' | 'body'> {
  readonly record: Uint8Array;
}

export interface Content {
  /** The last t, once it is applied. */
  readonly t: number;
  /** As it is stored. */
  readonly body: Uint8Array;
  readonly event?: LogEvent;
}

/** Builds the entry that follows a tail. A large body is stored now, and counts for nothing until the entry is. */
export async function draftStored(
  { services, databaseId }: LogReader,
  tail: Tail,
  { t, body, event }: Content,
): Promise<Draft> {
  const { host } = services.environment;
  const position = tail.position + 1;
  const parts: Promise<BlobRef>[] = [];
  for (let from = 0; body.length > MAX_INLINE_BYTES && from < body.length; from += PART_BYTES) {
    parts.push(
      services.blobs.write(Kind.BodyPart, body.subarray(from, from + PART_BYTES), {
        databaseId,
        epoch: tail.epoch,
        position,
      }),
    );
  }
  const header: EntryHeader = {
    position,
    t,
    token: randomHex(host, 12),
    epoch: event?.kind === 'epoch' ? tail.epoch + 1 : tail.epoch,
    previous: tail.hash,
    parts: parts.length > 0 ? await Promise.all(parts) : undefined,
    digest: await host.sha256(body),
    event,
    needs: needsOf(event),
  };
  const record = await encodeRecord(Kind.Entry, header, host, header.parts ? undefined : body);
  return { header, hash: await chainHash(header, host), body, record };
}

export async function draftEntry(
  log: LogReader,
  tail: Tail,
  outcomes: readonly Outcome[],
  event?: LogEvent,
): Promise<Draft> {
  const body = await storeBody(outcomes, log.services.environment.host);
  return draftStored(log, tail, { t: outcomes.findLast(isCommitted)?.t ?? tail.t, body, event });
}

export type AppendResult =
  | { readonly kind: 'won' }
  | { readonly kind: 'lost'; readonly winner: Entry }
  /** The entry may be in the log, or may yet land there. */
  | { readonly kind: 'unknown'; readonly cause: VarveError };

/**
 * A position is free too if storage has lost its entry. Later entries then do not follow from the new one, which is
 * withdrawn so that no reader takes it for the original.
 */
async function confirm(log: LogReader, { header: { position }, hash, record }: Draft, beyond?: number): Promise<void> {
  try {
    await log.checkChain({ position, hash }, beyond);
  } catch (error) {
    if (!isDamage(error)) throw error;
    await log.services.records.replace(entryKey(log.databaseId, position), record, wrap(Kind.WithdrawnEntry, record));
    throw damaged(log.describe(position), 'is missing, though later entries are there');
  }
}

/**
 * Tries the same bytes until it knows whose entry has the position, or until nobody wants to know.
 * @param lookAhead How many of the next positions to read beside the put, to see that it is not filling a gap.
 */
export async function append(
  log: LogReader,
  draft: Draft,
  isWanted: () => boolean,
  lookAhead = 0,
): Promise<AppendResult> {
  const { records, environment } = log.services;
  const { position, token } = draft.header;
  for (let attempt = 0; ; attempt++) {
    try {
      const [isCreated, beyond] = await Promise.all([
        records.create(entryKey(log.databaseId, position), draft.record),
        log.findBeyond(position, lookAhead),
      ]);
      // A retried put collides with its own first attempt, so a taken position may still be ours.
      const winner = isCreated ? undefined : await log.get(position);
      if (winner && winner.header.token !== token) return { kind: 'lost', winner: await log.open(winner) };
      await confirm(log, draft, beyond);
      return { kind: 'won' };
    } catch (error) {
      const cause = toVarveError(error);
      if (!isPassing(cause) || !isWanted()) return { kind: 'unknown', cause };
      await backOff(environment.host, attempt);
    }
  }
}
