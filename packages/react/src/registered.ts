import type { Register } from './index.js';

/** The definition of the schema in `Register`, or `never`. */
export type Registered = Register extends { schema: { definition: infer S } } ? S : never;
