import type { Keyword, Sym } from '@varve/model';
import type { AttributeName, NamesWith, RefName, Reversed, SpecOf, Unknown, Written } from './spec.js';

type Spelled<Name extends string> = Name | `:${Name}`;

type LookupRef<S, Name = NamesWith<S, { unique: string }>> = Name extends string
  ? readonly [Spelled<Name>, SpecOf<S, Name> extends { ref: string } ? number : Written<SpecOf<S, Name>>]
  : never;

/** An id, an ident or a lookup ref. */
export type EntityName<S> = number | Keyword | `:${string}` | LookupRef<S>;

/** In a transaction, other text is a tempid. */
type Entity<S> = EntityName<S> | string;

type OneValue<S, A> = A extends { ref: string } ? Entity<S> : Written<A>;
type InMap<S, A> = A extends { ref: string } ? Entity<S> | TxMap<S> : Written<A>;
type Several<T> = T | readonly T[] | ReadonlySet<T>;

interface BuiltIn<S> {
  'db/id'?: Entity<S>;
  'db/ident'?: Keyword | `:${string}`;
  'db/doc'?: string;
  'db/txInstant'?: Date;
  'db/ensure'?: Several<Keyword | `:${string}`>;
}

type TxMap<S> = BuiltIn<S> & {
  [Name in AttributeName<S>]?: SpecOf<S, Name> extends { many: true }
    ? Several<InMap<S, SpecOf<S, Name>>>
    : InMap<S, SpecOf<S, Name>>;
} & { [Name in Reversed<RefName<S>>]?: Several<Entity<S> | TxMap<S>> };

type ListOf<S, Name extends string, V> =
  | readonly [Spelled<'db/add' | 'db/retract'>, Entity<S>, Spelled<Name>, V]
  | readonly [Spelled<'db/cas'>, Entity<S>, Spelled<Name>, V | null, V]
  | readonly [Spelled<'varve/expect'>, EntityName<S>, Spelled<Name>, readonly V[]];

type TxList<S, Name = AttributeName<S>> = Name extends string ? ListOf<S, Name, OneValue<S, SpecOf<S, Name>>> : never;

/** Transaction data that keeps to a schema. A call of a function begins with `sym('its/name')`. */
export type TxData<S> = readonly (
  | TxMap<S>
  | TxList<S>
  | ListOf<S, 'db/doc', string>
  | readonly [Spelled<'db/retract'>, Entity<S>, Spelled<AttributeName<S> | 'db/doc'>]
  | readonly [Spelled<'db/retractEntity'>, Entity<S>]
  | readonly [Sym, ...unknown[]]
)[];

/** The compiler looks for keys that a type lacks only in a literal, and data is often built by `map` or kept in a variable. */
export type KnownAttributes<S, T> = T extends readonly (infer Item)[]
  ? readonly KnownAttributes<S, Item>[]
  : T extends Record<string, unknown>
    ? { [Name in keyof T]: Name extends keyof TxMap<S> ? KnownAttributes<S, T[Name]> : Unknown<Name> }
    : T;
