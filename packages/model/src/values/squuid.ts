import { Uuid } from './scalars.js';

/**
 * A semi-sequential UUID: the time in seconds in its first 32 bits, and then the rest of a random version 4 UUID.
 * Those made at about the same time lie together in an index, so that indexing rewrites fewer segments.
 *
 * @example await conn.transact([{ 'order/id': squuid() }])
 */
export function squuid(): Uuid {
  // Unlike `randomUUID`, this is also offered to pages that are not on https.
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  new DataView(bytes.buffer).setUint32(0, Math.floor(Date.now() / 1000));
  // The version and the variant, as RFC 9562 places them.
  bytes[6] = 0x40 | (bytes[6] & 0x0f);
  bytes[8] = 0x80 | (bytes[8] & 0x3f);
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return new Uuid(hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
}
