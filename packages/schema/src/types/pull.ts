// A pull pattern as JS data, and the type of what it gives.

import type { Keyword, Pulled } from '@varve/model';
import type { AttributeName, Flat, Read, RefName, Reversed, SpecOf, Unknown } from './spec.js';

type Link<S> = RefName<S> | Reversed<RefName<S>>;
interface BuiltIn {
  'db/id': number;
  'db/ident': Keyword;
  'db/doc': string;
  'db/txInstant': Date;
}

type Selectable<S> = keyof BuiltIn | AttributeName<S> | Link<S>;

type Option =
  | readonly [':as', string]
  | readonly [':limit', number | null]
  | readonly [':default', unknown]
  | readonly [':xform', string];

export type Pattern<S> = readonly (
  | '*'
  | Selectable<S>
  | readonly [Selectable<S>, ...Option, ...unknown[]]
  | { readonly [Name in Link<S>]?: Pattern<S> | number | '...' }
)[];

/** A constraint alone lets a map have keys besides those that it knows. */
export type WithKnownKeys<S, P> = P extends readonly unknown[]
  ? {
      [I in keyof P]: P[I] extends string | readonly unknown[]
        ? P[I]
        : { [Name in keyof P[I]]: Name extends Link<S> ? WithKnownKeys<S, P[I][Name]> : Unknown<Name> };
    }
  : P;

/** The option's value in an array of one, or an empty array. */
type OptionIn<Options, Name> = Options extends readonly [infer First, infer V, ...infer Rest]
  ? First extends Name
    ? [V]
    : OptionIn<Rest, Name>
  : [];

interface Selection<Name = unknown, Options = unknown, Nested = unknown> {
  name: Name;
  key: OptionIn<Options, ':as'> extends [infer Key extends string] ? Key : Name & string;
  options: Options;
  nested: Nested;
}

type Selections<P, Item> = Item extends '*'
  ? never
  : Item extends string
    ? Selection<Item, [], undefined>
    : Item extends readonly [infer Name, ...infer Options]
      ? Selection<Name, Options, undefined>
      : { [Name in keyof Item]: Selection<Name, [], Item[Name] extends number | '...' ? P : Item[Name]> }[keyof Item];

type Wildcard<Name> = Name extends string ? Selection<Name, [], undefined> : never;

type WithWildcard<S, C extends keyof S, Item, Named extends { key: string }> =
  Named | ('*' extends Item ? Wildcard<Exclude<'db/id' | AttributeName<S, C>, Named['key']>> : never);

type Target<S, C, Nested, IsWhole> = Nested extends readonly unknown[]
  ? PullResult<S, Nested, C & keyof S>
  : IsWhole extends true
    ? PullResult<S, ['*'], C & keyof S>
    : { 'db/id': number };

type IsComponent<A> = A extends { component: true } ? true : false;

type Forward<S, A, Nested> = A extends { ref: infer C } ? Target<S, C, Nested, IsComponent<A>> : Read<A>;

type ValueOf<S, Name, Nested> = Name extends keyof BuiltIn
  ? BuiltIn[Name]
  : Name extends `${infer C}/_${infer A}`
    ? IsComponent<SpecOf<S, `${C}/${A}`>> extends true
      ? Target<S, C, Nested, false>
      : Target<S, C, Nested, false>[]
    : SpecOf<S, Name> extends { many: true }
      ? Forward<S, SpecOf<S, Name>, Nested>[]
      : Forward<S, SpecOf<S, Name>, Nested>;

type AnySelection = { name: unknown; key: string; options: unknown; nested: unknown };

type Selected<S, One extends AnySelection> =
  OptionIn<One['options'], ':xform'> extends [unknown]
    ? unknown
    : ValueOf<S, One['name'], One['nested']> | OptionIn<One['options'], ':default'>[number];

type IsAlwaysThere<One extends AnySelection> = One['name'] extends 'db/id'
  ? true
  : OptionIn<One['options'], ':default'> extends [unknown]
    ? true
    : false;

type Assembled<S, All extends AnySelection> = Flat<
  { [One in All as IsAlwaysThere<One> extends true ? One['key'] : never]: Selected<S, One> } & {
    [One in All as IsAlwaysThere<One> extends true ? never : One['key']]?: Selected<S, One>;
  }
>;

/** Any entity can be pulled by any pattern, so only `db/id` and what has a default are sure to be there. */
export type PullResult<S, P extends readonly unknown[], C extends keyof S = keyof S> =
  Pattern<S> extends P
    ? Pulled
    : Assembled<
        S,
        Extract<WithWildcard<S, C, P[number], Extract<Selections<P, P[number]>, AnySelection>>, AnySelection>
      >;
