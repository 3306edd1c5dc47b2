// What things cost, as multiples of making one row, which takes about 3 ns. They were timed on 10 million datoms.

/** Finding an entity's datoms, when the entities come in order, and when they do not. */
export const ORDERED_LOOKUP_COST = 1;
export const ENTITY_LOOKUP_COST = 5;
/** Finding the datoms that have a value, when that is an entity, and when it may be anything. */
export const REF_LOOKUP_COST = 8;
export const VALUE_LOOKUP_COST = 20;
/** Beginning to read a range. */
export const SEEK_COST = 30;
export const HASH_COST = 5;
/** A comparison or arithmetic on whole vectors. */
export const KERNEL_COST = 0.5;
/** Calling a function of the library for one row. Other functions give their costs as multiples of this. */
export const CALL_COST = 6;
