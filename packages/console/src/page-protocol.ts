// What the page and the process say to each other, in the wire's encoding of values.
import type { Value } from '@varve/model';

export const CONSOLE_PATH = '/console';

/** A browser can make a scrolling area only so tall. A download has every row. */
export const MAX_SHOWN_ROWS = 500_000;

/** A database as of a t. */
export interface At {
  readonly db: string;
  readonly t: number;
}

export interface Slice {
  readonly offset: number;
  readonly limit: number;
}

/** An entity, with what a person would call it. */
export interface Named {
  readonly id: number;
  readonly label?: string;
}

export interface ShownDatom {
  readonly entity: Named;
  readonly attribute: string;
  readonly value: Value;
  /** Set if the value is a ref. */
  readonly target?: Named;
  readonly t: number;
  readonly instant: Date | null;
  readonly added: boolean;
}

/** The first few of some datoms. */
export interface Sample {
  readonly count: number;
  readonly datoms: ShownDatom[];
}
