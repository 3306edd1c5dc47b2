// Which keys signed a request. This needs only its headers, so no body is read for a stranger.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { CONTENT_HASH_HEADER, contentHash, DATE_HEADER, FURTHER_SIGNATURES_HEADER, sign } from '@varve/client/parts';
import { forbidden, limitExceeded, parseInstant, unavailable, type VarveError } from '@varve/model';
import { type Generation, type Grant, type KeyRing, parseKeyId } from '@varve/query-node';
import { MAX_KEYS_PER_REQUEST } from '@varve/wire';
import type { RequestBody } from './request-body.js';

const MAX_SKEW_MS = 5 * 60_000;
const AUTHORIZATION =
  /^AWS4-HMAC-SHA256 Credential=([^/]+)\/\d{8}\/([\w-]+)\/varve\/aws4_request, ?SignedHeaders=([a-z\d;-]+), ?Signature=([\da-f]{64})$/;
const SIGNATURE_LENGTH = 64;
const DATE = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/;

interface Received {
  readonly method: 'POST';
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
}

const badSignature = (cause: string): VarveError =>
  forbidden('varve/bad-signature', `The request's signature is refused: ${cause}.`);

function checkDate(header: unknown, now: number): Date {
  const date = DATE.test(String(header)) ? parseInstant(String(header).replace(DATE, '$1-$2-$3T$4:$5:$6Z')) : undefined;
  if (!date) throw badSignature(`it needs a date in ${DATE_HEADER}, such as 20240229T120000Z`);
  const skewMs = date.getTime() - now;
  if (Math.abs(skewMs) <= MAX_SKEW_MS) return date;
  const times = `The request is dated ${date.toISOString()}, and this node's time is ${new Date(now).toISOString()}.`;
  throw forbidden(
    'varve/clock-skew',
    `${times} The clocks may differ by five minutes at most: set the one that is wrong.`,
    { skewMs },
  );
}

async function generationOf(grant: Grant, ring: KeyRing): Promise<Generation> {
  const generations = await ring.inForce(grant.generation);
  const generation = generations.find(({ number }) => number === grant.generation);
  if (generation) return generation;
  if (generations.length === 0)
    throw unavailable('This system has no keys yet. Run varve init, or start a transactor.');
  if (generations.every(({ number }) => number < grant.generation))
    throw badSignature('its key is not one of this system');
  throw forbidden('varve/key-retired', 'The key that signed the request has been retired. Read its key object again.');
}

/** For after any wait that a caller can prolong, during which its key may have been retired. */
export async function checkInForce(grants: readonly Grant[], ring: KeyRing): Promise<void> {
  for (const grant of grants) await generationOf(grant, ring);
}

async function verify(authorization: string, request: Received, date: Date, ring: KeyRing): Promise<Grant> {
  const [, keyId = '', region, signedHeaders, signature] = AUTHORIZATION.exec(authorization) ?? [];
  const grant = parseKeyId(keyId);
  if (!grant) throw badSignature('it is not Signature Version 4 for the service varve, with a key of this system');
  const generation = await generationOf(grant, ring);
  const names = [...signedHeaders.split(';'), CONTENT_HASH_HEADER];
  const headers = Object.fromEntries(names.map((name) => [name, String(request.headers[name] ?? '')]));
  const key = await ring.derive(generation, grant.permission, grant.lineage);
  const expected = (await sign({ ...request, headers }, key, date, region)).authorization.slice(-SIGNATURE_LENGTH);
  if (timingSafeEqual(Buffer.from(expected), Buffer.from(signature))) return grant;
  throw badSignature('it does not match the request and the key');
}

/** Every signature must be good. They cover the hash that the request states for its body, which `checkBody` then checks. */
export async function authenticate(request: Received, ring: KeyRing, now: number): Promise<Grant[]> {
  const { authorization, [FURTHER_SIGNATURES_HEADER]: further, [DATE_HEADER]: dateHeader } = request.headers;
  if (!authorization)
    throw forbidden('varve/unsigned', "The request is not signed. Varve's SDK signs with a key that it reads from S3.");
  const all = [authorization, ...(further ? String(further).split('|') : [])];
  if (all.length > MAX_KEYS_PER_REQUEST)
    throw limitExceeded('keys', MAX_KEYS_PER_REQUEST, 'The request has too many signatures');
  const date = checkDate(dateHeader, now);
  const grants: Grant[] = [];
  for (const each of all) grants.push(await verify(each, request, date, ring));
  return grants;
}

export function checkBody(headers: IncomingHttpHeaders, { bytes }: RequestBody): void {
  if (headers[CONTENT_HASH_HEADER] !== contentHash(bytes))
    throw badSignature('its body is not the one that was signed');
}
