// Entities as documents: plain objects whose keys are their attributes' short names.
import type { CallOptions, QueryRequest } from '@varve/model';
import type { Flat, Read, Unknown, Written } from './spec.js';

type KeysWith<Attributes, Shape> = {
  [A in keyof Attributes]: Attributes[A] extends Shape ? A : never;
}[keyof Attributes];
type Fields<Attributes> = Exclude<keyof Attributes, KeysWith<Attributes, { composite: unknown }>>;
type Listed<A, One> = A extends { many: true } ? One[] : One;
type TargetOf<S, A> = A extends { ref: infer C extends keyof S } ? C : never;

interface Identified {
  /** The entity's id. */
  _id: number;
}

/** The refs to follow. Any other gives only its `_id`. */
type Include<S, C extends keyof S> = {
  readonly [A in KeysWith<S[C], { ref: string }>]?: true | Include<S, TargetOf<S, S[C][A]>>;
};

type Field<S, A, Included> = Listed<
  A,
  A extends { ref: string }
    ? [Included] extends [never]
      ? Identified
      : Document<S, TargetOf<S, A>, Included>
    : Read<A>
>;

type AlwaysThere<Attributes> = KeysWith<Attributes, { required: true } | { many: true }>;

export type Document<S, C extends keyof S, I = unknown> = Flat<
  Identified & { [A in AlwaysThere<S[C]>]: Field<S, S[C][A], I[A & keyof I]> } & {
    [A in Exclude<Fields<S[C]>, AlwaysThere<S[C]>>]?: Field<S, S[C][A], I[A & keyof I]>;
  }
>;

type Plain<A> = A extends { ref: string } ? number | Identified : Written<A>;

type ByUnique<Attributes, Shape> = {
  [A in KeysWith<Attributes, Shape>]: { [Same in A]: Plain<Attributes[A]> };
}[KeysWith<Attributes, Shape>];

/** An id, a document, or a unique attribute and its value. */
type Key<S, C extends keyof S> = number | Identified | ByUnique<S[C], { unique: string }>;

type OneInput<S, A> = A extends { ref: string } ? number | Saved<S, TargetOf<S, A>> : Written<A>;
type Input<S, A> = A extends { many: true } ? readonly OneInput<S, A>[] : OneInput<S, A>;

/** `null` removes an attribute, and `undefined` leaves it as it is. */
type Changes<S, C extends keyof S> = {
  [A in Fields<S[C]>]?: Input<S, S[C][A]> | (S[C][A] extends { required: true } ? never : null) | undefined;
};

type New<S, C extends keyof S> = { [A in KeysWith<S[C], { required: true }>]: Input<S, S[C][A]> };

/** A new document, or changes with what tells whose they are. */
type Saved<S, C extends keyof S> = Changes<S, C> & (New<S, C> | Identified | ByUnique<S[C], { unique: 'identity' }>);

interface Tests<V> {
  in?: readonly V[];
  exists?: boolean;
}

type Condition<S, A> =
  | Plain<A>
  | null
  | undefined
  | (Tests<Plain<A>> &
      (A extends { ref: string }
        ? { is?: Where<S, TargetOf<S, A>> }
        : { gt?: Written<A>; gte?: Written<A>; lt?: Written<A>; lte?: Written<A> }));

/** All must hold. An attribute with many values passes if one of them does. `null` is absence, and `undefined` no test. */
type Where<S, C extends keyof S> = { _id?: number | { in: readonly number[] } } & {
  [A in Fields<S[C]>]?: Condition<S, S[C][A]>;
};

/** A constraint alone lets it have keys besides those that it knows. */
type KnownRefs<S, C extends keyof S, I> = {
  [A in keyof I]: A extends KeysWith<S[C], { ref: string }> ? KnownRefs<S, TargetOf<S, S[C][A]>, I[A]> : Unknown<A>;
};

interface GetOptions<S, C extends keyof S, I> {
  include?: I & KnownRefs<S, C, I>;
}

interface FindOptions<S, C extends keyof S, I> extends GetOptions<S, C, I> {
  where?: Where<S, C>;
  /** By the first key, then by the next. Those without the attribute come last. The default is the order of creation. */
  orderBy?: { [A in '_id' | Exclude<Fields<S[C]>, KeysWith<S[C], { many: true }>>]?: 'asc' | 'desc' };
  offset?: number;
  limit?: number;
}

/** A collection's reads as Datalog, for `db.q`, `conn.watch` and `useQuery`. */
export interface Queries<S, C extends keyof S> {
  get<const I extends Include<S, C> = Record<never, never>>(
    key: Key<S, C>,
    options?: GetOptions<S, C, I>,
  ): QueryRequest<Document<S, C, I> | null>;
  find<const I extends Include<S, C> = Record<never, never>>(
    options?: FindOptions<S, C, I>,
  ): QueryRequest<Document<S, C, I>[]>;
}

/** Each write is one transaction. */
export interface Collection<S, C extends keyof S> {
  get<const I extends Include<S, C> = Record<never, never>>(
    key: Key<S, C>,
    options?: GetOptions<S, C, I> & CallOptions,
  ): Promise<Document<S, C, I> | null>;

  /** @example await todo.find({ where: { done: false, due: { lt: new Date() } }, orderBy: { due: 'asc' }, limit: 10 }) */
  find<const I extends Include<S, C> = Record<never, never>>(
    options?: FindOptions<S, C, I> & CallOptions,
  ): Promise<Document<S, C, I>[]>;

  /** Creates a document, or changes the one that has its `_id` or its identity. So it does with each that is nested. */
  save(documents: readonly Saved<S, C>[], options?: CallOptions): Promise<Document<S, C>[]>;
  save(document: Saved<S, C>, options?: CallOptions): Promise<Document<S, C>>;

  /** Fails with `varve/document-not-found` if there is no such document. */
  update(key: Key<S, C>, changes: Changes<S, C>, options?: CallOptions): Promise<Document<S, C>>;

  /** Retracts it, its components and the refs to them. False if there was no such document. */
  delete(key: Key<S, C>, options?: CallOptions): Promise<boolean>;
}

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict = { readonly value: unknown; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** The part of Standard Schema that is used. zod, Valibot and ArkType all have it. */
export interface Validator {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict | Promise<Verdict> };
}
