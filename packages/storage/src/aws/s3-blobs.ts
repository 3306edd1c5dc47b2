import {
  type _Object,
  type BucketLocationConstraint,
  CreateBucketCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadBucketCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
  PutObjectCommand,
  type PutObjectCommandInput,
  type S3Client,
} from '@aws-sdk/client-s3';
import { awsCategory, awsErrorName, awsStatus, withinMs } from '@varve/platform/aws';
import type { Blobs } from '../ports.js';
import { isMissing, Resource, succeedsUnless } from './errors.js';

const KEYS_PER_DELETE = 1000;
export const S3_TIMEOUT_MS = 30_000;
/** The slowest link that is allowed for. The largest blob then takes about three minutes. */
const LEAST_BYTES_PER_MS = 50;
const LARGEST_BLOB_BYTES = 8 * 2 ** 20;

const timeFor = (bytes: number): number => S3_TIMEOUT_MS + Math.ceil(bytes / LEAST_BYTES_PER_MS);

/** How S3 is to encrypt what is put. Without it, the bucket's default applies. */
export type S3Encryption = Pick<PutObjectCommandInput, 'ServerSideEncryption' | 'SSEKMSKeyId'>;

export class S3Blobs implements Blobs {
  private readonly resource: Resource;

  constructor(
    private readonly client: S3Client,
    private readonly bucket: string,
    private readonly prefix: string,
    private readonly encryption: S3Encryption = {},
  ) {
    this.resource = new Resource(`S3 bucket ${bucket}`);
  }

  get(name: string): Promise<Uint8Array | undefined> {
    return this.resource.call(async () => {
      try {
        const command = new GetObjectCommand({ Bucket: this.bucket, Key: this.prefix + name });
        return await withinMs(timeFor(LARGEST_BLOB_BYTES), async (options) =>
          (await this.client.send(command, options)).Body?.transformToByteArray(),
        );
      } catch (error) {
        if (awsErrorName(error) === 'NoSuchKey') return undefined;
        throw error;
      }
    });
  }

  async put(name: string, bytes: Uint8Array): Promise<void> {
    const command = new PutObjectCommand({
      Bucket: this.bucket,
      Key: this.prefix + name,
      Body: bytes,
      ...this.encryption,
    });
    await this.resource.call(() => this.client.send(command, { requestTimeout: timeFor(bytes.length) }));
  }

  async remove(names: readonly string[]): Promise<void> {
    for (let from = 0; from < names.length; from += KEYS_PER_DELETE) {
      const Objects = [...new Set(names.slice(from, from + KEYS_PER_DELETE))].map((name) => ({
        Key: this.prefix + name,
      }));
      const command = new DeleteObjectsCommand({ Bucket: this.bucket, Delete: { Objects } });
      // S3 answers 200 even when it could not delete some of them.
      const { Deleted = [], Errors = [] } = await this.resource.call(() => this.client.send(command));
      const failures = Errors.map(({ Key, Code, Message }) =>
        this.resource.failure(awsCategory({ name: Code }, true), `${Key} could not be deleted: ${Message ?? Code}`),
      );
      if (failures.length > 0) throw failures.find(({ category }) => category === 'forbidden') ?? failures[0];
      if (Deleted.length < Objects.length) throw this.resource.failure('unavailable', 'it did not say what it deleted');
    }
  }

  async *list(prefix: string): AsyncGenerator<{ name: string; size: number }> {
    for await (const { Key = '', Size = 0 } of this.objects(prefix))
      yield { name: Key.slice(this.prefix.length), size: Size };
  }

  async *objects(prefix: string): AsyncGenerator<_Object> {
    let token: string | undefined;
    do {
      const command = new ListObjectsV2Command({
        Bucket: this.bucket,
        Prefix: this.prefix + prefix,
        ContinuationToken: token,
      });
      const page: ListObjectsV2CommandOutput = await this.resource.call(() => this.client.send(command));
      // S3 may send an error, or less than it should, with status 200. Callers act on what a listing lacks.
      if (page.IsTruncated !== false && !page.NextContinuationToken)
        throw this.resource.failure('unavailable', 'its listing is incomplete');
      yield* page.Contents ?? [];
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (token);
  }

  /** Says what it made. */
  initialize(): Promise<string[]> {
    const { client, bucket: Bucket } = this;
    return this.resource.call(async () => {
      try {
        await client.send(new HeadBucketCommand({ Bucket }));
        return [];
      } catch (error) {
        if (awsStatus(error) === 403)
          throw this.resource.failure(
            'forbidden',
            "s3:ListBucket is denied, or the bucket is another account's",
            error,
          );
        if (!isMissing(error)) throw error;
      }
      // S3 refuses its default region by name, and needs every other one named.
      const region = (await client.config.region()) as BucketLocationConstraint | 'us-east-1';
      const command = new CreateBucketCommand({
        Bucket,
        CreateBucketConfiguration: region === 'us-east-1' ? undefined : { LocationConstraint: region },
      });
      return (await succeedsUnless('BucketAlreadyOwnedByYou', client.send(command)))
        ? [`the ${this.resource.name}`]
        : [];
    });
  }
}
