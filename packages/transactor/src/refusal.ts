// A refusal may quote a transaction of any size, and a logged one stays in memory until its entry is indexed.
import { heapBytesOf, setKey, show, VarveError } from '@varve/model';

/** In characters. Varve's own messages are a tenth of this, unless they quote a name as long. */
const LONGEST_MESSAGE = 4096;
/** Room for the expected and the actual value of a `:db/cas` on a few pages of text. */
const MAX_DATA_BYTES = 128 * 1024;

const cut = (text: string): string =>
  text.length > LONGEST_MESSAGE ? `${text.slice(0, LONGEST_MESSAGE).toWellFormed()}…` : text;

/** The error itself, unless it is too large. A field of its data that does not fit is given as messages show it. */
export function boundRefusal(error: VarveError): VarveError {
  const { category, code, message, data, cause } = error;
  const fits = (values: unknown[], room: number): boolean => heapBytesOf(values, room) <= room;
  if (cut(message) === message && fits([data], MAX_DATA_BYTES)) return error;
  const kept: Record<string, unknown> = {};
  let room = MAX_DATA_BYTES;
  for (const [key, value] of Object.entries(data)) {
    const field = fits([key, value], room) ? value : show(value);
    room -= heapBytesOf([key, field]);
    if (room < 0) break;
    setKey(kept, key, field);
  }
  return new VarveError(category, code, cut(message), kept, cause === undefined ? undefined : { cause });
}
