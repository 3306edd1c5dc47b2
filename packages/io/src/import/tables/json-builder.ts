// Builds values from the tokenizer's tokens, and hands each row over as soon as it is whole.
import { Tokenizer, TokenType } from '@streamparser/json';
import { checkNesting, show } from '@varve/model';
import { Fields, Literal, type Raw } from './record.js';

class ExactTokenizer extends Tokenizer {
  protected override parseNumber(text: string): number {
    return new Literal(text) as unknown as number;
  }
}

interface Open {
  /** Undefined for an array. */
  readonly names: string[] | undefined;
  readonly values: Raw[];
  readonly line: number;
  readonly offset: number;
  /** Set for an array whose items are rows, and so are not kept. */
  isTable?: boolean;
}

type Expected = 'value' | 'value or end' | 'name' | 'name or end' | 'colon' | 'comma or end';

export interface Built {
  readonly table: string | undefined;
  readonly line: number;
  readonly weight: number;
  readonly value: Raw;
}

const MAX_ROW_BYTES = 2 ** 24;

export class JsonBuilder {
  /** That of the text which is being written. */
  line = 1;
  /** How many outermost arrays and objects have begun. */
  roots = 0;
  private readonly tokenizer = new ExactTokenizer();
  private readonly stack: Open[] = [];
  private expected: Expected = 'value';
  private offset = 0;
  private rowOffset = 0;

  /** @param mayHoldTables Whether the arrays of objects in an outermost object are tables. */
  constructor(
    private readonly mayHoldTables: boolean,
    private readonly take: (row: Built) => void,
  ) {
    this.tokenizer.onToken = ({ token, value, offset }) => {
      this.offset = offset;
      if (offset - this.rowOffset > MAX_ROW_BYTES) throw new SyntaxError('a row is larger than 16 MiB');
      this.accept(token, typeof value === 'boolean' ? new Literal(String(value)) : (value as Raw));
    };
  }

  write(text: string): void {
    this.tokenizer.write(text);
  }

  end(): void {
    this.tokenizer.end();
    this.checkIsClosed();
  }

  checkIsClosed(): void {
    const open = this.stack.at(-1);
    if (open) throw new SyntaxError(`the ${open.names ? '{' : '['} at line ${open.line} is never closed`);
  }

  private accept(token: TokenType, value: Raw): void {
    const { expected } = this;
    const open = this.stack.at(-1);
    const closer = open?.names ? TokenType.RIGHT_BRACE : TokenType.RIGHT_BRACKET;
    if (token === closer && expected.endsWith('end')) this.close();
    else if (token === TokenType.COMMA && expected === 'comma or end') this.expected = open?.names ? 'name' : 'value';
    else if (token === TokenType.COLON && expected === 'colon') this.expected = 'value';
    else if (token === TokenType.STRING && expected.startsWith('name')) {
      open?.names?.push(value as string);
      this.expected = 'colon';
    } else if (
      !expected.startsWith('value') ||
      [TokenType.RIGHT_BRACE, TokenType.RIGHT_BRACKET, TokenType.COMMA, TokenType.COLON].includes(token)
    )
      throw new SyntaxError(
        `expected a ${expected.replace('end', open?.names ? '}' : ']')}, but found ${value instanceof Literal ? value.text : show(value)}`,
      );
    else if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET)
      this.open(token === TokenType.LEFT_BRACE);
    else this.add(value, this.line, this.offset);
  }

  private open(isObject: boolean): void {
    const { stack, line, offset } = this;
    checkNesting(2 * stack.length, 'A row');
    const [root, parent] = stack;
    if (!root) this.roots++;
    // An array's first item tells whether it is a table.
    if (this.mayHoldTables && stack.length === 2 && root.names && !parent.names && parent.values.length === 0)
      parent.isTable ||= isObject;
    stack.push({
      names: isObject ? [] : undefined,
      values: [],
      line,
      offset,
      isTable: !isObject && stack.length === 0,
    });
    this.expected = isObject ? 'name or end' : 'value or end';
  }

  private close(): void {
    const { names, values, line, offset, isTable } = this.stack.pop() as Open;
    if (!isTable) return void this.add(names ? new Fields(names, values) : values, line, offset);
    this.stack.at(-1)?.names?.pop();
    this.expected = this.stack.length > 0 ? 'comma or end' : 'value';
  }

  private add(value: Raw, line: number, offset: number): void {
    const [root, open] = [this.stack[0], this.stack.at(-1)];
    this.expected = open ? 'comma or end' : 'value';
    if (open && !open.isTable) return void open.values.push(value);
    this.take({ table: root?.names?.at(-1), line, weight: this.offset - Math.max(offset, this.rowOffset) + 1, value });
    this.rowOffset = this.offset;
  }
}
