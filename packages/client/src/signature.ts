// Signature Version 4, as both ends compute it.
import { createHash, createHmac, type Hash, type Hmac } from 'node:crypto';
import { SignatureV4 } from '@smithy/signature-v4';
import type { SigningKey } from '@varve/wire';
import type { HttpRequest } from './transport.js';

export const CONTENT_HASH_HEADER = 'x-amz-content-sha256';
export const DATE_HEADER = 'x-amz-date';
/** Holds what `Authorization` would for each further key, with a vertical bar between them. */
export const FURTHER_SIGNATURES_HEADER = 'x-varve-authorization';

const SERVICE = 'varve';
/** A key belongs to one system, so the region adds nothing, and a node accepts any. */
const ANY_REGION = 'any';

type Signable = Pick<HttpRequest, 'method' | 'path' | 'headers'>;
type Data = string | ArrayBuffer | ArrayBufferView;

class Sha256 {
  private readonly hash: Hash | Hmac;

  constructor(secret?: Data) {
    this.hash = secret === undefined ? createHash('sha256') : createHmac('sha256', secret as Uint8Array);
  }

  update(data: Data): void {
    this.hash.update(data as Uint8Array);
  }

  async digest(): Promise<Uint8Array> {
    return this.hash.digest();
  }
}

export function contentHash(body: Uint8Array): string {
  return createHash('sha256').update(body).digest('hex');
}

/** The request's headers, which include the content's hash, with the date and `authorization` added. */
export async function sign(
  { method, path, headers }: Signable,
  key: SigningKey,
  signingDate: Date,
  region = ANY_REGION,
): Promise<Record<string, string>> {
  const signer = new SignatureV4({ service: SERVICE, region, credentials: { ...key }, sha256: Sha256 });
  const request = { method, path, headers: { ...headers }, protocol: '', hostname: '' };
  return (await signer.sign(request, { signingDate, signableHeaders: new Set(Object.keys(request.headers)) })).headers;
}

/** The host is not signed, since a proxy may change it and a key is good at no other system. */
export async function signWithAll(request: HttpRequest, keys: readonly SigningKey[], date: Date): Promise<HttpRequest> {
  if (keys.length === 0) return request;
  const headers = { ...request.headers, [CONTENT_HASH_HEADER]: contentHash(request.body ?? new Uint8Array()) };
  const [first, ...further] = await Promise.all(keys.map((key) => sign({ ...request, headers }, key, date)));
  if (further.length > 0)
    first[FURTHER_SIGNATURES_HEADER] = further.map(({ authorization }) => authorization).join('|');
  return { ...request, headers: first };
}
