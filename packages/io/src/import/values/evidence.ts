// What a column's values say about its type, and about how it is spelled.
import { parseUuid } from '@varve/model';
import { type DateOrder, isCustomary, readDate } from './dates.js';
import { type DecimalMark, looksLikeCode, plainNumber, type Width, widthOf } from './numbers.js';

export interface Cell {
  readonly text: string;
  readonly line: number;
}

/** One way to read the column, and how well it has done. */
export interface Reading<Style = string> {
  readonly style: Style;
  misses: number;
  firstMiss?: Cell;
  readonly widths: Set<Width>;
}

/** The ways to read one kind of value. */
export class Kind<Style extends string> {
  private live: Reading<Style>[];
  /** For each pair of styles, the first cell to which they give different values. */
  private readonly disputes = new Map<string, Cell>();

  constructor(
    styles: readonly Style[],
    private readonly read: (text: string, reading: Reading<Style>) => unknown,
  ) {
    this.live = styles.map((style) => ({ style, misses: 0, widths: new Set() }));
  }

  /** Those with the fewest misses. None if all have had so many that they were given up. */
  get best(): Reading<Style>[] {
    const fewest = Math.min(...this.live.map(({ misses }) => misses));
    return this.live.filter(({ misses }) => misses === fewest);
  }

  /** A cell that the best readings read differently. */
  get dispute(): Cell | undefined {
    const { best } = this;
    return best.flatMap((x) => best.flatMap((y) => this.disputes.get(`${x.style} ${y.style}`) ?? []))[0];
  }

  add(text: string, line: number, count: number): void {
    const { live } = this;
    if (live.length === 0) return;
    const values = live.map((reading) => this.read(text, reading));
    values.forEach((value, i) => {
      if (value === undefined) {
        live[i].misses++;
        live[i].firstMiss ??= { text, line };
      }
      for (let j = 0; j < i && value !== undefined; j++) {
        if (values[j] === undefined || values[j] === value) continue;
        const pair = `${live[j].style} ${live[i].style}`;
        if (!this.disputes.has(pair)) this.disputes.set(pair, { text, line });
      }
    });
    if (values.includes(undefined)) this.live = live.filter(({ misses }) => misses < 100 + count / 2);
  }
}

function readNumber(text: string, { style, widths }: Reading<DecimalMark>): string | undefined {
  const plain = plainNumber(text, style);
  if (plain) widths.add(widthOf(plain));
  return plain;
}

export class Evidence {
  count = 0;
  /** Whether some value is a code or, in JSON, a string, so that the column is not one of numbers unless it is said to be. */
  hasText = false;
  readonly numbers: Kind<DecimalMark>;
  readonly dates: Kind<DateOrder>;
  readonly booleans = new Kind(['any'], (text) => /^(true|false)$/i.test(text) || undefined);
  readonly amounts = new Kind(
    ['any'],
    (text) => /^[-+]?(\p{Sc} ?-?\d[\d.,]*|\d[\d.,]*\s?[%\p{Sc}])$/u.test(text) || undefined,
  );
  readonly uuids = new Kind(['any'], (text) => (text.length === 36 && parseUuid(text) && true) || undefined);

  constructor(marks: readonly DecimalMark[], orders: readonly DateOrder[]) {
    this.numbers = new Kind(marks, readNumber);
    this.dates = new Kind(orders, (text, { style }) =>
      orders.length === 1 || isCustomary(text, style) ? readDate(text, style)?.instant.getTime() : undefined,
    );
  }

  /** @param kind What JSON says that it is. */
  add(text: string, line: number, kind?: 'string' | 'literal'): void {
    const count = ++this.count;
    this.hasText ||= kind ? kind === 'string' : looksLikeCode(text);
    for (const each of [this.numbers, this.dates, this.booleans, this.uuids, this.amounts]) each.add(text, line, count);
  }
}
