// What a log holds. See docs/format-log.md.
import { type BlobRef, type DatabaseSettings, encodeText, type Fact, type StoredIndexes } from '@varve/engine';
import type { Host, VarveError } from '@varve/model';

/** A database's segments, and all else that is needed to go on from the last entry that they hold. */
export interface Root {
  readonly position: number;
  /** That entry's chain hash. */
  readonly hash: string;
  readonly t: number;
  readonly nextEntityId: number;
  readonly instant: number;
  readonly indexes: StoredIndexes;
  /** Every datom that ever defined an ident or an attribute, and the last t that has one. */
  readonly schema: BlobRef & { readonly t: number };
  readonly statistics: BlobRef;
  /** In milliseconds since 1970. With `supersedes`, it tells the collector what readers may still be using. */
  readonly builtAt: number;
  /** The position of the entry that announced the root before, or 0. */
  readonly supersedes: number;
  /** Set from the first root that may reach a segment of format 2, and in all that are built on it. */
  readonly format?: 2;
  /** Set if a job of a large load made it, and left its tiers for a later job to merge. */
  readonly isBulk?: true;
}

/** Whether no index job is needed for the transactions up to t. */
export const isIndexedThrough = (t: number, root: Root | undefined): boolean => !!root && root.t >= t && !root.isBulk;

export interface AnnouncedRoot extends Root {
  /** The position of the entry that holds it. */
  readonly announced: number;
}

/** A log whose entries a branch reads as its own, from where the ancestor before ends up to `last`. */
export interface Ancestor {
  readonly id: string;
  readonly last: number;
}

/** The first position after 0 at which a log has an entry of its own. */
export const firstOwnPosition = (ancestry: readonly Ancestor[] = []): number => (ancestry.at(-1)?.last ?? 0) + 1;

export interface Genesis {
  readonly kind: 'genesis';
  readonly lineage: string;
  readonly settings: DatabaseSettings;
  /** In a restored log: the last transaction that was copied, and the chain hash of the entry that had it. */
  readonly copied?: { readonly t: number; readonly hash: string };
  /** Of a branch, oldest first. */
  readonly ancestry?: readonly Ancestor[];
  /** The segments that a branch begins with. */
  readonly root?: Root;
}

export interface Seal {
  readonly kind: 'seal';
  /** In milliseconds since 1970. */
  readonly at: number;
  /** The log that takes over this one's name, and the last t that the two have in common. */
  readonly successor?: { readonly id: string; readonly sharedT: number };
  /** Of the call that deleted it. */
  readonly requestId?: string;
}

/** What an entry says about the log itself. */
export type LogEvent =
  | Genesis
  | Seal
  | { readonly kind: 'root'; readonly root: Root }
  | { readonly kind: 'epoch' }
  | { readonly kind: 'pin'; readonly branch: string };

export const EVENT_KINDS: readonly string[] = ['genesis', 'seal', 'root', 'epoch', 'pin'] satisfies LogEvent['kind'][];

export interface EntryHeader {
  readonly position: number;
  /** The last t, once this entry is applied. */
  readonly t: number;
  /** Unique to one attempt at writing, so that a writer can tell its own entry. */
  readonly token: string;
  /** Blobs that are new in this entry, or after it, carry this number in their names. */
  readonly epoch: number;
  /** The chain hash of the entry before. */
  readonly previous: string;
  /** The SHA-256 of the stored body. */
  readonly digest: string;
  /** The body, if it is too large for the record. */
  readonly parts?: readonly BlobRef[];
  readonly event?: LogEvent;
  /** Features without which it would be misread. */
  readonly needs?: readonly string[];
}

const FORMAT_2 = 'segment format 2';

export const KNOWN_FEATURES: readonly string[] = [FORMAT_2];

/** A collector that read no further than a root's names would free its large values, so it must not read the root at all. */
export function needsOf(event: LogEvent | undefined): string[] | undefined {
  return event && 'root' in event && event.root?.format === 2 ? [FORMAT_2] : undefined;
}

export interface Committed {
  readonly requestId: string;
  readonly t: number;
  readonly nextEntityId: number;
  readonly tempids: Readonly<Record<string, number>>;
  /** `:db/txInstant` first. */
  readonly facts: readonly Fact[];
}

interface Refused {
  readonly requestId: string;
  readonly refusal: VarveError;
}

/** How one request ended. */
export type Outcome = Committed | Refused;

export const isCommitted = (outcome: Outcome): outcome is Committed => 'facts' in outcome;

/** Those up to and including transaction t. */
export function outcomesThrough(t: number, outcomes: readonly Outcome[]): Outcome[] {
  return outcomes.slice(0, 1 + outcomes.findIndex((outcome) => isCommitted(outcome) && outcome.t === t));
}

export interface Entry {
  readonly header: EntryHeader;
  readonly hash: string;
  readonly outcomes: readonly Outcome[];
  /** The same, as they are stored. */
  readonly body: Uint8Array;
}

/** What the next entry is built on. */
export interface Tail {
  readonly position: number;
  readonly hash: string;
  readonly t: number;
  readonly epoch: number;
}

export const EMPTY_LOG: Tail = { position: -1, hash: '', t: -1, epoch: 0 };

export function tailAfter({ header: { position, t, epoch }, hash }: Pick<Entry, 'header' | 'hash'>): Tail {
  return { position, hash, t, epoch };
}

/** Where to read on from. The epoch is right only once an entry after the root has been read. */
export function tailAt(root: Root | undefined): Tail {
  return root ? { position: root.position, hash: root.hash, t: root.t, epoch: 0 } : EMPTY_LOG;
}

/** The root in force after an entry. */
export function rootAfter(
  { position, event }: EntryHeader,
  before: AnnouncedRoot | undefined,
): AnnouncedRoot | undefined {
  const isNewer = event?.kind === 'root' && event.root.position > (before?.position ?? -1);
  return isNewer ? { ...event.root, announced: position } : before;
}

/** What takes the place of a collected log's first entry. */
export interface Remains {
  readonly name: string;
  readonly seal: Seal;
  /** Its entries after this position are stubs. */
  readonly last: number;
}

/** It leaves out ids, blob names and events, so that it is the same in a restored copy. */
export function chainHash(
  { position, t, previous, digest }: Pick<EntryHeader, 'position' | 't' | 'previous' | 'digest'>,
  host: Host,
): Promise<string> {
  return host.sha256(encodeText(`${position} ${t} ${previous} ${digest}`));
}
