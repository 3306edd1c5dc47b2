import type { CallOptions, Connection, Form, TimePoint, Value } from '@varve/model';

/** A `Date`, or RFC 3339 text such as `'2024-02-29'`, which is in UTC unless it says otherwise. */
type Instant = Date | string;

/** From `from` up to but not including `to`. An end that is left out or null is open. */
export interface Interval {
  from?: Instant | null;
  to?: Instant | null;
}

/** A claim's id, or an entity's name. An event is an entity. */
export type Subject = number | string;

export interface Entity {
  readonly name: string;
  readonly type: string | null;
  readonly metadata: Record<string, Value>;
}

/** It has either a `value` or an `object`. */
export interface NewClaim extends Interval {
  /** An entity's name. An entity is made when it is first named. */
  subject: string;
  predicate: string;
  /** Any value but null, collections included. */
  value?: Form;
  /** Another entity's name. */
  object?: string;
  /** Who says so. */
  source: string;
  /** From -1, which denies it, to 1, the default. */
  certainty?: number;
  causes?: readonly Subject[];
}

export interface Claim {
  readonly id: number;
  readonly subject: string;
  readonly predicate: string;
  readonly value?: Value;
  readonly object?: string;
  readonly from: Date | null;
  readonly to: Date | null;
  readonly source: string;
  readonly certainty: number;
  /** The transaction that recorded it, and when that was. */
  readonly t: number;
  readonly recordedAt: Date;
  /** Why it was made, if it superseded or corrected. */
  readonly reason?: string;
  /** The claims that it cut short, split or ended. */
  readonly replaces?: readonly number[];
  /** Why it no longer stands, if it does not. */
  readonly retracted?: string;
}

export interface ReplaceOptions extends CallOptions {
  reason?: string;
  /** A claim of the same subject, predicate and source that gives way too. A predicate with many values needs it. */
  replaces?: number;
}

export interface KnownOptions extends CallOptions {
  /** Asks what the database knew at a t, an instant or a checkpoint. The default is now. */
  knownAt?: TimePoint | { readonly checkpoint: string };
}

/** All that is given must hold. */
export interface ClaimFilter extends KnownOptions {
  subject?: string;
  /** The subject's. */
  type?: string;
  /** A name, or a pattern in which `%` stands for any text. */
  predicate?: string;
  value?: Form;
  object?: string;
  source?: string;
  minCertainty?: number;
  validAt?: Instant;
  /** Valid at some moment of the interval. */
  validBetween?: Interval;
}

export interface FindOptions extends ClaimFilter {
  includeRetracted?: boolean;
  offset?: number;
  limit?: number;
}

/** Two sources that cannot both be right, and when. */
export interface Conflict {
  readonly subject: string;
  readonly predicate: string;
  readonly from: Date | null;
  readonly to: Date | null;
  readonly claims: readonly [Claim, Claim];
}

export interface TraceOptions extends KnownOptions {
  /** How many links to follow. By default, all. */
  depth?: number;
}

/** A claim or an entity that a trace has reached, by the shortest way. */
export type Reached = { readonly depth: number; readonly via: Subject } & (
  | { readonly claim: Claim; readonly entity?: undefined }
  | { readonly entity: Entity; readonly claim?: undefined }
);

export interface Checkpoint {
  readonly name: string;
  readonly t: number;
  readonly at: Date;
}

/** Each write is one transaction, and holds against any number of concurrent writers. */
export interface Claims {
  /** For Datalog, with `claimRules`. */
  readonly connection: Connection;

  /** Makes an entity, or changes what is given. Metadata is merged by key, and null removes one. */
  define(
    name: string,
    about?: { type?: string; metadata?: Record<string, Form> },
    options?: CallOptions,
  ): Promise<Entity>;
  entity(name: string, options?: KnownOptions): Promise<Entity | null>;

  /** With `many`, one source may give a subject several values at once. That cannot be undone. */
  declare(predicate: string, about: { many: boolean }, options?: CallOptions): Promise<void>;

  /**
   * Fails with `varve/claim-overlap` if the source has said otherwise of some of the same time. Asserting just what
   * stands already gives that claim again.
   *
   * @example await claims.assert({ subject: 'ship:fram', predicate: 'port', value: 'Oslo', from: '1935', source: 'registry' })
   */
  assert(claims: readonly NewClaim[], options?: CallOptions): Promise<Claim[]>;
  assert(claim: NewClaim, options?: CallOptions): Promise<Claim>;

  /** The world has changed: the claim takes over from its source's earlier ones, by default from now on. */
  supersede(claim: NewClaim, options?: ReplaceOptions): Promise<Claim>;

  /**
   * The record was wrong: the claim takes over for its interval, and what stood there is cut or split around it.
   * With `replaces`, an end that is left out is that claim's.
   */
  correct(claim: NewClaim, options: ReplaceOptions & { reason: string }): Promise<Claim>;

  /** Withdraws a claim, or with an interval that part of it. Resolves to what is left. */
  retract(id: number, reason: string, options?: Interval & CallOptions): Promise<Claim[]>;

  /** It also gives one that has been retracted. */
  get(id: number, options?: KnownOptions): Promise<Claim | null>;

  /**
   * By subject, predicate and start. Denials are included, unless `minCertainty` leaves them out.
   *
   * @example await claims.find({ subject: 'ship:fram', validAt: '2024-01-15', knownAt: new Date('2024-03-31') })
   */
  find(options?: FindOptions): Promise<Claim[]>;

  /** Those in which at least one claim has the `source`, `value` and `object`, and both pass the rest. */
  conflicts(filter?: ClaimFilter): Promise<Conflict[]>;

  link(effect: Subject, cause: Subject, options?: CallOptions): Promise<void>;
  unlink(effect: Subject, cause: Subject, options?: CallOptions): Promise<void>;
  /** Nearest first, each once. The start is among them only if it is in a cycle. */
  causes(of: Subject, options?: TraceOptions): Promise<Reached[]>;
  effects(of: Subject, options?: TraceOptions): Promise<Reached[]>;
  /** It and its causes, as indented lines. */
  explain(subject: Subject, options?: TraceOptions): Promise<string>;

  /** Names the database as it is now. A name is given once. */
  checkpoint(name: string, options?: CallOptions): Promise<Checkpoint>;
  checkpoints(options?: CallOptions): Promise<Checkpoint[]>;
  /** Makes a new database that is this one as it was at the checkpoint. This one stays as it is. */
  branch(checkpoint: string, database: string, options?: CallOptions): Promise<Claims>;
}
