// DynamoDB tables as an operator handles them, behind Varve's back.
import { randomUUID } from 'node:crypto';
import { DynamoDB, paginateScan, waitUntilTableExists, waitUntilTableNotExists } from '@aws-sdk/client-dynamodb';
import { openStorage } from '@varve/storage/open';
import { onTestFinished } from 'vitest';
import { collect } from './clients.js';

const WAIT = { minDelay: 0.05, maxDelay: 1, maxWaitTime: 60 };

function dynamo() {
  const client = new DynamoDB();
  onTestFinished(() => client.destroy());
  return client;
}

export const newTableName = () => `varve-${randomUUID()}`;

/** Tables of one system share the bucket and the prefix. */
export const urlOf = (table, prefix) => `aws://${table}/varve-test/${prefix}`;

export async function itemsOf(table) {
  const pages = await collect(paginateScan({ client: dynamo() }, { TableName: table, ConsistentRead: true }));
  return pages.flatMap(({ Items }) => Items);
}

/** As point-in-time recovery does: a new table with every item of the old one. */
export async function restoreTable(items, TableName = newTableName()) {
  const client = dynamo();
  await client.createTable({
    TableName,
    BillingMode: 'PAY_PER_REQUEST',
    KeySchema: [
      { AttributeName: 'pk', KeyType: 'HASH' },
      { AttributeName: 'sk', KeyType: 'RANGE' },
    ],
    AttributeDefinitions: ['pk', 'sk'].map((AttributeName) => ({ AttributeName, AttributeType: 'S' })),
  });
  await waitUntilTableExists({ client, ...WAIT }, { TableName });
  for (const Item of items) await client.putItem({ TableName, Item });
  return TableName;
}

export async function deleteTable(TableName) {
  const client = dynamo();
  await client.deleteTable({ TableName });
  await waitUntilTableNotExists({ client, ...WAIT }, { TableName });
}

export async function storageAt(url) {
  const storage = await openStorage(url);
  onTestFinished(() => storage.close());
  return storage;
}

/** Every object's name and bytes. */
export async function objectsAt(url) {
  const { blobs } = await storageAt(url);
  const names = (await collect(blobs.list(''))).map(({ name }) => name);
  return Promise.all(names.map(async (name) => [name, Buffer.from(await blobs.get(name)).toString('base64')]));
}
