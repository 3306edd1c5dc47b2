// A refusal may quote a transaction of any size, and a logged one stays in memory until its entry is indexed.
import { heapBytesOf, MEBIBYTE, setKey, show, VarveError } from '@varve/model';

/** In characters. Varve's own messages are a tenth of this, unless they quote a name as long. */
const LONGEST_MESSAGE = 4096;
const MAX_DATA_BYTES = 128 * 1024;
/** A program acts on what a conflict quotes, so there is room for a `:db/cas` between two of the largest values. */
const MAX_CONFLICT_DATA_BYTES = 5 * MEBIBYTE;

const cut = (text: string): string =>
  text.length > LONGEST_MESSAGE ? `${text.slice(0, LONGEST_MESSAGE).toWellFormed()}…` : text;

/** The error itself, unless it is too large. A field of its data that does not fit is given as messages show it. */
export function boundRefusal(error: VarveError): VarveError {
  const { category, code, message, data } = error;
  let room = category === 'conflict' ? MAX_CONFLICT_DATA_BYTES : MAX_DATA_BYTES;
  const fits = (values: unknown[]): boolean => heapBytesOf(values, room) <= room;
  if (cut(message) === message && fits([data])) return error;
  const kept: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(data)) {
    const field = fits([key, value]) ? value : show(value);
    room -= heapBytesOf([key, field]);
    if (room < 0) break;
    setKey(kept, key, field);
  }
  return new VarveError(category, code, cut(message), kept);
}
