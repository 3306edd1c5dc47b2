// The fixed set of pure functions that stands in for the JVM.
import type { BuiltIn } from './built-in.js';
import { COLLECTIONS } from './collections.js';
import { CORE } from './core.js';
import { NUMBERS } from './numbers.js';
import { PATTERNS } from './patterns.js';
import { STRINGS } from './strings.js';

export const LIBRARY: ReadonlyMap<string, BuiltIn> = new Map(
  Object.entries({ ...CORE, ...NUMBERS, ...STRINGS, ...PATTERNS, ...COLLECTIONS }),
);

/** The name under which the library would list a function: `clojure.core/inc` is `inc`, and `str/…` is the usual alias. */
export function libraryName(name: string): string {
  return name.replace(/^(?:clojure\.core\/|java\.lang\.)/, '').replace(/^(?:str|string)\//, 'clojure.string/');
}

export function findBuiltIn(name: string): BuiltIn | undefined {
  return LIBRARY.get(libraryName(name));
}
