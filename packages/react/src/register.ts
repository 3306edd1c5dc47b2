/**
 * Gives the hooks an app's types.
 *
 * @example declare module 'varve/react' { interface Register { schema: typeof schema } }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps add to it
export interface Register {}

/** The definition of the schema in `Register`, or `never`. */
export type Registered = Register extends { schema: { definition: infer S } } ? S : never;
