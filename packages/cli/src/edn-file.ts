// Reads the transactions in a file, one at a time, however large the file is.
import { DEFAULT_REQUEST_BYTES, EdnSplitter, limitExceeded, type Piece, parseEdnForms, type Value } from '@varve/model';

export interface FormAtLine {
  readonly form: Value;
  readonly line: number;
}

function formsOf({ text, origin, line }: Piece): FormAtLine[] {
  return parseEdnForms(text, origin).map((form) => ({ form, line }));
}

export async function* readForms(texts: AsyncIterable<string>): AsyncGenerator<FormAtLine> {
  const maxLength = Number(process.env.VARVE_MAX_REQUEST_BYTES) || DEFAULT_REQUEST_BYTES;
  const splitter = new EdnSplitter();
  for await (const text of texts) {
    for (const piece of splitter.push(text)) yield* formsOf(piece);
    if (splitter.pendingLength <= maxLength) continue;
    throw limitExceeded(
      'maxRequestBytes',
      maxLength,
      `The transaction at line ${splitter.flush().line} is too large, or is never closed`,
    );
  }
  yield* formsOf(splitter.flush());
}
