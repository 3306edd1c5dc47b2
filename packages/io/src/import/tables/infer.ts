// From a column's evidence to its type and its spelling. What could be read in two ways is asked, not guessed.
import { incorrect, show, type VarveError } from '@varve/model';
import type { Report } from '../report.js';
import type { Cell, Reading } from '../values/evidence.js';
import type { DecimalMark, Width } from '../values/numbers.js';
import { NUMBER_TYPES, type Style } from '../values/read.js';
import type { Column } from './profile.js';

function ambiguous({ name }: Column, { text, line }: Cell, doubt: string, mend: string): VarveError {
  const message = `In the column ${show(name)}, ${show(text)} at line ${line} ${doubt}, and no other value settles it. Use ${mend}, or --type ${show(`${name}=string`)}.`;
  return incorrect('varve/ambiguous', message, { line, column: name });
}

function numberType(widths: ReadonlySet<Width>, isJson: boolean): string {
  if (widths.has('bigdec') || (widths.has('double') && (widths.has('long') || widths.has('wide')))) return 'bigdec';
  // In a CSV, so long a number is an id.
  return widths.has('double') ? 'double' : !widths.has('wide') ? 'long' : isJson ? 'bigint' : 'string';
}

export class Inference {
  /** The decimal mark of the columns that leave no doubt, if they agree. */
  private readonly provenMark: DecimalMark | undefined;

  /** @param delimiter Undefined for JSON. */
  constructor(
    columns: readonly Column[],
    private readonly delimiter: string | undefined,
    private readonly report: Report,
  ) {
    const proven = columns
      .filter(({ evidence }) => !evidence.hasText)
      .map(({ evidence }) => evidence.numbers.best)
      .filter((best) => best.length === 1 && best[0].misses === 0);
    const marks = new Set(proven.map(([{ style }]) => style));
    this.provenMark = marks.size === 1 ? [...marks][0] : undefined;
  }

  typeOf(column: Column): string {
    const { numbers, dates, booleans, uuids, hasText, count } = column.evidence;
    const kinds: [string, { best: Reading[] }][] = [
      ['dates', dates],
      ['UUIDs', uuids],
    ];
    if (!hasText) kinds.unshift(['numbers', numbers], ['true and false', booleans]);
    const whole = kinds.find(([, kind]) => kind.best[0]?.misses === 0)?.[1];
    if (whole === numbers) {
      const mark = this.markOf(column);
      return numberType(
        numbers.best.find(({ style }) => style === mark)?.widths ?? new Set(),
        this.delimiter === undefined,
      );
    }
    if (whole) return whole === dates ? 'instant' : whole === uuids ? 'uuid' : 'boolean';
    const [noun, { best = [] } = {}] = kinds.find(([, kind]) => 2 * kind.best[0]?.misses <= count) ?? [];
    if (column.evidence.amounts.best[0]?.misses === 0)
      this.report.warn(
        `The column ${show(column.name)} is kept as text, since its numbers have a currency or a percent sign.`,
      );
    const miss = best[0]?.firstMiss;
    if (miss) {
      const cause = `The column ${show(column.name)} is mostly ${noun}, but is kept as text because of ${show(miss.text)} at line ${miss.line}.`;
      this.report.warn(`${cause} Use --null if that stands for no value, or --type to have such rows reported.`);
    }
    return 'string';
  }

  styleOf(column: Column, type: string): Style {
    const { dates } = column.evidence;
    const dispute = type === 'instant' ? dates.dispute : undefined;
    if (dispute) {
      const mend = dates.best.map(({ style }) => `--date-order ${style}`).join(' or ');
      throw ambiguous(column, dispute, 'could have its day and month either way round', mend);
    }
    return {
      mark: NUMBER_TYPES.includes(type) ? this.markOf(column, type) : 'point',
      order: dates.best[0]?.style ?? 'dmy',
    };
  }

  /** For `1.234`, whose mark may be decimal or set off thousands. Each hint must be for one reading, and none against it. */
  private markOf(column: Column, type?: string): DecimalMark {
    const { best, dispute } = column.evidence.numbers;
    if (!dispute) return best[0]?.style ?? 'point';
    const written = dispute.text.includes(',') ? 'comma' : 'point';
    const usual = this.delimiter === ';' ? 'comma' : 'point';
    const { provenMark } = this;
    const isClear = provenMark ? provenMark === usual || provenMark === written : written === usual;
    const mark = provenMark ?? written;
    if (!isClear || (mark === written && (type === 'long' || type === 'bigint')))
      throw ambiguous(
        column,
        dispute,
        `could have a decimal ${written} or a thousands separator`,
        '--decimal point or --decimal comma',
      );
    if (written !== 'point' || mark !== 'point' || (this.delimiter !== ',' && !provenMark)) {
      const reading = mark === written ? `a decimal ${mark}` : 'thousands';
      const mend = `If that is wrong, use --decimal ${mark === 'point' ? 'comma' : 'point'}`;
      this.report.warn(
        `In the column ${show(column.name)}, ${show(dispute.text)} is read as having ${reading}. ${mend}.`,
      );
    }
    return mark;
  }
}
