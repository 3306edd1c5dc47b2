import type { S3Client } from '@aws-sdk/client-s3';
import { type ErrorCategory, messageOf, VarveError } from '@varve/model';
import { awsCategory, awsErrorName, s3Settings, withinMs } from '@varve/platform/aws';
import type { KeyLocation } from '@varve/wire';
import { addressOf, type KeyReading, type KeyStore } from './key-chain.js';

const TIMEOUT_MS = 5_000;

function unreadable(object: string, error: unknown, hasWorked: boolean): VarveError {
  const [category, data, options] = [awsCategory(error, hasWorked), { object }, { cause: error }];
  if (awsErrorName(error) === 'RequestTimeTooSkewed') {
    const message = `This machine's clock is too far from S3's to read the key ${object}. Set the clock.`;
    return new VarveError('forbidden', 'varve/clock-skew', message, data, options);
  }
  const codes: Partial<Record<ErrorCategory, string>> = {
    forbidden: 'key-denied',
    'not-found': 'storage-missing',
    fault: 'storage-failed',
  };
  const message = `The key ${object} could not be read with this app's AWS credentials: ${messageOf(error)}`;
  return new VarveError(category, `varve/${codes[category] ?? category}`, message, data, options);
}

/** The AWS SDK is loaded only if a node asks for signatures. */
export class S3KeyStore implements KeyStore {
  private readonly clients = new Map<string, S3Client>();
  private hasWorked = false;

  constructor(private readonly profile: string | undefined) {}

  async read(location: KeyLocation, object: string): Promise<KeyReading> {
    const { GetObjectCommand, S3Client } = await import('@aws-sdk/client-s3');
    const { bucket, prefix, region } = location;
    const client =
      this.clients.get(region) ?? new S3Client({ region, profile: this.profile, ...s3Settings(TIMEOUT_MS) });
    this.clients.set(region, client);
    try {
      const text = await withinMs(4 * TIMEOUT_MS, async (options) => {
        const { Body } = await client.send(new GetObjectCommand({ Bucket: bucket, Key: prefix + object }), options);
        return (await Body?.transformToString()) ?? '';
      });
      this.hasWorked = true;
      return { text };
    } catch (error) {
      if (awsErrorName(error) === 'NoSuchKey') return { failure: 'missing' };
      if (awsErrorName(error) === 'AccessDenied') return { failure: 'denied' };
      throw unreadable(addressOf(location, object), error, this.hasWorked);
    }
  }

  async close(): Promise<void> {
    for (const client of this.clients.values()) client.destroy();
  }
}
