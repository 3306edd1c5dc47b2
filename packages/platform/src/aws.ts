// What storage and the SDK's key store must both know of AWS.
import type { ErrorCategory } from '@varve/model';

interface AwsError {
  readonly name?: string;
  readonly $metadata?: { readonly httpStatusCode?: number };
}

const MISSING = /^(ResourceNotFoundException|NoSuchBucket|NotFound)$/;
const THROTTLED =
  /Throttl|ThroughputExceeded|LimitExceeded|SlowDown|TransactionConflict|ReplicatedWriteConflict|OperationAborted/;
/** These come with a status under 500, and are the fault of the way there. */
const INTERRUPTED =
  /^RequestTimeout|RequestAborted|IncompleteBody|BadDigest|ContentSHA256Mismatch|InternalError|ServiceUnavailable/;
const DENIED = /Access(Denied|Disabled)|Credentials|UnrecognizedClient|InvalidAccessKeyId|Signature|Token|^KMS\./;

export const awsErrorName = (error: unknown): string => (error as AwsError | undefined)?.name ?? '';
export const awsStatus = (error: unknown): number | undefined =>
  (error as AwsError | undefined)?.$metadata?.httpStatusCode;

/** @param hasWorked Whether the client has been answered before. A failure to get credentials is then likely to pass. */
export function awsCategory(error: unknown, hasWorked: boolean): ErrorCategory {
  const [name, status] = [awsErrorName(error), awsStatus(error)];
  if (MISSING.test(name)) return 'not-found';
  if (THROTTLED.test(name) || status === 429) return 'busy';
  if (INTERRUPTED.test(name) || (hasWorked && name === 'CredentialsProviderError')) return 'unavailable';
  if (DENIED.test(name) || status === 403) return 'forbidden';
  // With no status there was no reply, with 200 the reply broke off, and 307 is for a bucket that is less than a day old.
  return status === undefined || [200, 307, 408].includes(status) || (status >= 500 && status !== 501)
    ? 'unavailable'
    : 'fault';
}

/** The SDK's default is to wait for ever on a connection that has gone quiet. */
export function awsHandler(timeoutMs: number): object {
  // A wait for one of the pool's sockets counts as connecting, so there must be enough of them.
  const agent = { keepAlive: true, maxSockets: 512 };
  return {
    connectionTimeout: 3_000,
    requestTimeout: timeoutMs,
    socketTimeout: timeoutMs,
    throwOnRequestTimeout: true,
    httpAgent: agent,
    httpsAgent: agent,
  };
}

export function s3Settings(timeoutMs: number): object {
  // Stand-ins for S3 have no DNS name for each bucket.
  const forcePathStyle = Boolean(process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL);
  return { forcePathStyle, followRegionRedirects: true, requestHandler: awsHandler(timeoutMs) };
}

/** For a call whose reply has a body. The SDK's time-outs end with the headers, and do not notice a trickle. */
export async function withinMs<T>(ms: number, call: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), ms);
  return call({ abortSignal: controller.signal }).finally(() => clearTimeout(timer));
}
