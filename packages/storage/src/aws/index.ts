import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import { invalidArgument } from '@varve/model';
import { awsHandler, s3Settings } from '@varve/platform/aws';
import type { Archive, Storage } from '../ports.js';
import { DynamoRecords } from './dynamo-records.js';
import { Pairing, paired } from './pairing.js';
import { trackReplyTime } from './reply-time.js';
import { S3_TIMEOUT_MS, S3Blobs, type S3Encryption } from './s3-blobs.js';
import { DynamoTable } from './table.js';

export interface AwsLocation {
  readonly table: string;
  readonly bucket: string;
  /** Lets several systems share a table and a bucket. Empty, or ending in a slash. */
  readonly prefix: string;
  readonly profile?: string;
}

const DYNAMO_TIMEOUT_MS = 5_000;

const s3Client = (profile: string | undefined): S3Client => new S3Client({ profile, ...s3Settings(S3_TIMEOUT_MS) });

function regionOf(client: DynamoDBClient | S3Client, scheme: string): Promise<string> {
  return client.config.region().catch(() => {
    throw invalidArgument(`An ${scheme} URL needs a region. Set AWS_REGION, or use a profile that has one.`);
  });
}

/** A part of a bucket, with no table. */
export async function s3Archive(
  { bucket, prefix, profile }: Omit<AwsLocation, 'table'>,
  encryption?: S3Encryption,
): Promise<Archive> {
  const s3 = s3Client(profile);
  await regionOf(s3, 's3://');
  return { blobs: new S3Blobs(s3, bucket, prefix, encryption), close: () => s3.destroy() };
}

/** Region, credentials and endpoints come from AWS's usual settings. */
export async function awsStorage({ table, bucket, prefix, profile }: AwsLocation): Promise<Storage> {
  const dynamo = new DynamoDBClient({ profile, requestHandler: awsHandler(DYNAMO_TIMEOUT_MS) });
  const [s3, region] = [s3Client(profile), await regionOf(dynamo, 'aws://')];
  const records = new DynamoRecords(dynamo, table, prefix);
  const blobs = new S3Blobs(s3, bucket, prefix);
  const pairing = new Pairing(records, blobs, { table, bucket });
  return {
    ...paired(records, blobs, pairing),
    table: new DynamoTable(records, pairing, { name: table, region }),
    lastReplyTime: trackReplyTime(dynamo),
    location: { bucket, prefix, region },
    async initialize() {
      const made = await records.initialize();
      await pairing.check();
      made.push(...(await blobs.initialize()));
      await pairing.ensure();
      return made;
    },
    async close() {
      dynamo.destroy();
      s3.destroy();
    },
  };
}
