// What `defineSchema` takes, and the JS types of the attributes in it.
import type { BigDec, Keyword, Sym, Uri, Uuid, Value } from '@varve/model';

interface Stored {
  string: string;
  boolean: boolean;
  long: number;
  bigint: bigint;
  double: number;
  float: number;
  bigdec: BigDec;
  instant: Date;
  uuid: Uuid;
  uri: Uri;
  keyword: Keyword;
  symbol: Sym;
  bytes: Uint8Array;
}

type ScalarType = keyof Stored;

/** Those that JS has no type of its own for may be given as text. */
type Given<T extends ScalarType> = T extends 'bigdec' | 'uuid' | 'uri' | 'keyword' | 'symbol'
  ? Stored[T] | string
  : Stored[T];

interface Common {
  /** It holds a set of values. */
  readonly many?: boolean;
  /** With `'identity'`, a write of a value that some entity has goes to that entity. With `'value'`, it is refused. */
  readonly unique?: 'identity' | 'value';
  /** A collection refuses an entity without it. */
  readonly required?: boolean;
  readonly noHistory?: boolean;
  readonly doc?: string;
}

type AttributeSpec<CollectionName> =
  | ScalarType
  | (Common & { readonly type: ScalarType; readonly fulltext?: boolean })
  | (Common & { readonly ref: CollectionName; readonly component?: boolean })
  | (Common & { readonly tuple: readonly ScalarType[] })
  | (Pick<Common, 'unique' | 'doc'> & { readonly composite: readonly string[] });

/** Attributes by collection. `{ todo: { title: 'string' } }` has the attribute `todo/title`. */
export type SchemaSpec<CollectionName = string> = Record<string, Record<string, AttributeSpec<CollectionName>>>;

/** Makes an editor show an object's members, and not how it was put together. */
export type Flat<T> = { [K in keyof T]: T[K] } & {};

/** Nothing has this type. It is there to be read in the compiler's error. */
export interface Unknown<Name> {
  'is not in the schema': Name;
}

/** `todo/title`, and so on. */
export type AttributeName<S, C extends keyof S = keyof S> = C extends string ? `${C}/${keyof S[C] & string}` : never;

export type SpecOf<S, Name> = Name extends `${infer C extends keyof S & string}/${infer A}`
  ? S[C][A & keyof S[C]]
  : never;

export type NamesWith<S, Shape> = {
  [Name in AttributeName<S>]: SpecOf<S, Name> extends Shape ? Name : never;
}[AttributeName<S>];

export type Reversed<Name> = Name extends `${infer C}/${infer A}` ? `${C}/_${A}` : never;
export type RefName<S> = NamesWith<S, { ref: string }>;

type TypeOf<A> = A extends ScalarType ? A : A extends { type: infer T extends ScalarType } ? T : never;

/** One value of an attribute that is no ref, as it is read. */
export type Read<A> = A extends { tuple: infer Slots }
  ? { -readonly [I in keyof Slots]: Stored[TypeOf<Slots[I]>] | null }
  : A extends { composite: unknown }
    ? Value[]
    : Stored[TypeOf<A>];

/** The same, as it may be written. */
export type Written<A> = A extends { tuple: infer Slots }
  ? { readonly [I in keyof Slots]: Given<TypeOf<Slots[I]>> | null }
  : A extends { composite: unknown }
    ? readonly unknown[]
    : Given<TypeOf<A>>;
