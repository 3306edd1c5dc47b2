// What compiling a pattern will cost, read from its text. RE2 can only tell once the time and the memory are spent.

export interface Cost {
  /** At least as many as the program will have, but for its fixed few. */
  readonly instructions: number;
  /** At least as many ranges of characters as all its classes have. */
  readonly ranges: number;
  /** The instructions, and as many again as would take the time and the memory of the rest of the work. */
  readonly size: number;
}

// These are measured on re2js 2.10, where an instruction takes up to 200 bytes, and about 5 µs to compile.
const UNICODE_CLASS_SIZE = 64;
const UNICODE_CLASS_RANGES = 800;
/** A range that ignores case is folded one character at a time, up to the last that has a case. */
const FOLDED_IN_A_UNIT = 100;
const LAST_CASED = 0x1e943;
/** A group's contents are copied into each group around it, and each `[:` in a class looks ahead for its `:]`. */
const COPIED_IN_A_UNIT = 256;
const SCANNED_IN_A_UNIT = 1024;
/** RE2 itself refuses a larger count. */
const MOST_REPEATS = 1000;

const ESCAPE = String.raw`\\[pPx]\{[^\\}]*\}|\\[pP].|\\x\w\w|\\[0-7]{1,3}|\\.`;
const TOKEN = new RegExp(String.raw`\\Q.*?(?:\\E|$)|${ESCAPE}|\(\?[a-zA-Z-]*[:)]|\[\^?|\{(\d+)(?:,(\d*))?\}|.`, 'suy');
const CLASS_TOKEN = new RegExp(String.raw`${ESCAPE}|\[:\^?[a-z]+:\]|.`, 'suy');
const RANGE_END = new RegExp(String.raw`-(${ESCAPE}|[^\]])`, 'suy');
const NAMED_CLASS = /^(?:\\[pdsw]|\[:)/i;

interface Group {
  readonly start: number;
  instructions: number;
  /** Those of the item that a repetition would apply to. */
  last: number;
}

class Estimate implements Cost {
  ranges: number;
  private extra = 0;
  private offset = 0;
  private ignoresCase = false;
  private group: Group = { start: 0, instructions: 0, last: 0 };
  private readonly outer: Group[] = [];

  constructor(private readonly source: string) {
    this.ranges = source.length;
    while (this.offset < source.length) this.readItem();
    while (this.outer.length > 0) this.closeGroup();
  }

  get instructions(): number {
    return this.group.instructions;
  }

  get size(): number {
    return Math.ceil(this.instructions + this.extra);
  }

  private next(tokens: RegExp): RegExpExecArray {
    tokens.lastIndex = this.offset;
    const match = tokens.exec(this.source) as RegExpExecArray;
    this.offset = tokens.lastIndex;
    if (/^\\p/i.test(match[0])) {
      this.extra += UNICODE_CLASS_SIZE;
      this.ranges += UNICODE_CLASS_RANGES;
    }
    return match;
  }

  private add(instructions: number, last = instructions): void {
    this.group.instructions += instructions;
    this.group.last = last;
  }

  private readItem(): void {
    const [token, least, most] = this.next(TOKEN);
    const { last } = this.group;
    if (least !== undefined) this.repeat(token, Number(least), Number(most || least));
    else if (token[0] === '(') this.openGroup(token);
    else if (token === ')' && this.outer.length > 0) this.closeGroup();
    else if (token[0] === '[') this.readClass();
    else if (token === '|') this.add(2, 0);
    else if ('*+?'.includes(token)) this.add(2, last + 2);
    else if (token.startsWith('\\Q')) this.add(token.length, Math.max(1, last));
    else {
      if (/^\\[dsw]/i.test(token)) this.extra++;
      this.add(1);
    }
  }

  private repeat(token: string, least: number, most: number): void {
    const { last } = this.group;
    // RE2 reads a count with a leading zero as plain text.
    if (most > MOST_REPEATS || most < least || /[{,]0\d/.test(token)) this.add(token.length, 1);
    else {
      const repeated = Math.max(1, most) * last + (most - least) + 2;
      this.add(repeated - last, repeated);
    }
  }

  private openGroup(token: string): void {
    this.ignoresCase ||= token.includes('i');
    if (token.endsWith(')')) return;
    this.outer.push(this.group);
    this.group = { start: this.offset, instructions: 3, last: 0 };
  }

  private closeGroup(): void {
    const { start, instructions } = this.group;
    this.extra += (this.offset - start) / COPIED_IN_A_UNIT;
    this.group = this.outer.pop() as Group;
    this.add(instructions);
  }

  private readClass(): void {
    const { source } = this;
    for (const start = this.offset; this.offset < source.length; ) {
      const isFirst = this.offset === start;
      const [token] = this.next(CLASS_TOKEN);
      if (token === ']' && !isFirst) break;
      this.extra += token === '[' && source[this.offset] === ':' ? source.length / SCANNED_IN_A_UNIT : 1 / 4;
      if (!NAMED_CLASS.test(token)) this.readRangeEnd();
    }
    this.extra++;
    this.add(1);
  }

  private readRangeEnd(): void {
    RANGE_END.lastIndex = this.offset;
    const end = RANGE_END.exec(this.source)?.[1];
    if (end === undefined) return;
    this.offset = RANGE_END.lastIndex;
    const code = end.startsWith('\\x{') ? Number.parseInt(end.slice(3), 16) : end.codePointAt(0);
    if (this.ignoresCase) this.extra += Math.min(code || 0, LAST_CASED) / FOLDED_IN_A_UNIT;
  }
}

/** Takes any text, in linear time. Whether it is a pattern is for RE2 to say. */
export const costOf = (source: string): Cost => new Estimate(source);
