// What each role may do with storage. The cluster's tests check every call that their nodes make against these.
import type { CfnElement } from 'aws-cdk-lib';
import { type IRole, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { acknowledge } from './acknowledge.js';
import type { StorageStack } from './storage-stack.js';

const READ = ['db/*', 'system/*', 'access/root/*'];
const KEY_OBJECTS = ['access/admin/.keys', 'access/dbs/*'];
/** Logs and the catalog are not among them: a key of theirs that was deleted could be written again. */
const DELETABLE_PARTITIONS = ['transactors', 'hints/*'];

export function readerRights({ table, bucket }: StorageStack): PolicyStatement[] {
  return [
    // DescribeTable tells the table from a copy that has its name.
    new PolicyStatement({
      actions: ['dynamodb:GetItem', 'dynamodb:Query', 'dynamodb:DescribeTable'],
      resources: [table.tableArn],
    }),
    // Without it, S3 reports a missing object as a denied one.
    new PolicyStatement({ actions: ['s3:ListBucket'], resources: [bucket.bucketArn] }),
    new PolicyStatement({ actions: ['s3:GetObject'], resources: READ.map((path) => bucket.arnForObjects(path)) }),
  ];
}

export function writerRights(storage: StorageStack): PolicyStatement[] {
  const { table, bucket } = storage;
  const objects = (paths: string[]): string[] => paths.map((path) => bucket.arnForObjects(path));
  return [
    ...readerRights(storage),
    new PolicyStatement({ actions: ['dynamodb:PutItem'], resources: [table.tableArn] }),
    new PolicyStatement({
      actions: ['dynamodb:DeleteItem'],
      resources: [table.tableArn],
      conditions: { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': DELETABLE_PARTITIONS } },
    }),
    new PolicyStatement({ actions: ['s3:PutObject'], resources: objects(READ) }),
    new PolicyStatement({ actions: ['s3:DeleteObject'], resources: objects(['db/*']) }),
    new PolicyStatement({
      actions: ['s3:GetObject', 's3:PutObject', 's3:DeleteObject'],
      resources: objects(KEY_OBJECTS),
    }),
  ];
}

export function acknowledgeWildcards(role: IRole, storage: StorageStack): void {
  const bucket = storage.getLogicalId(storage.bucket.node.defaultChild as CfnElement);
  for (const path of [...READ, ...KEY_OBJECTS].filter((each) => each.endsWith('*')))
    acknowledge(
      role,
      `IAM5[Resource::<${bucket}.Arn>/${path}]`,
      'These objects are named as they are made, and a node needs them all.',
    );
}
