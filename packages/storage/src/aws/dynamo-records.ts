import {
  type AttributeValue,
  CreateTableCommand,
  DeleteItemCommand,
  DescribeTableCommand,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type QueryCommandOutput,
  type TableDescription,
  waitUntilTableExists,
} from '@aws-sdk/client-dynamodb';
import { incorrect } from '@varve/model';
import type { NamedRecord, RecordKey, Records } from '../ports.js';
import { Resource, succeedsUnless, unlessMissing } from './errors.js';

type Item = Record<string, AttributeValue>;

const KEY_SCHEMA = [
  { AttributeName: 'pk', KeyType: 'HASH' },
  { AttributeName: 'sk', KeyType: 'RANGE' },
] as const;

const holding = (expected: Uint8Array): { ConditionExpression: string; ExpressionAttributeValues: Item } => ({
  ConditionExpression: 'v = :expected',
  ExpressionAttributeValues: { ':expected': { B: expected } },
});

export class DynamoRecords implements Records {
  private readonly resource: Resource;

  constructor(
    private readonly client: DynamoDBClient,
    private readonly table: string,
    private readonly prefix: string,
  ) {
    this.resource = new Resource(`DynamoDB table ${table}`);
  }

  async get(key: RecordKey): Promise<Uint8Array | undefined> {
    const command = new GetItemCommand({ TableName: this.table, Key: this.keyOf(key), ConsistentRead: true });
    const { Item } = await this.resource.call(() => this.client.send(command));
    return Item && this.valueOf(Item);
  }

  create(key: RecordKey, value: Uint8Array): Promise<boolean> {
    return this.put(key, value, { ConditionExpression: 'attribute_not_exists(pk)' });
  }

  replace(key: RecordKey, expected: Uint8Array, value: Uint8Array): Promise<boolean> {
    return this.put(key, value, holding(expected));
  }

  remove(key: RecordKey, expected: Uint8Array): Promise<boolean> {
    return this.conditionally(() =>
      this.client.send(new DeleteItemCommand({ TableName: this.table, Key: this.keyOf(key), ...holding(expected) })),
    );
  }

  async *list(partition: string): AsyncGenerator<NamedRecord> {
    let after: Item | undefined;
    do {
      const command = new QueryCommand({
        TableName: this.table,
        KeyConditionExpression: 'pk = :partition',
        ExpressionAttributeValues: { ':partition': { S: this.prefix + partition } },
        ConsistentRead: true,
        ExclusiveStartKey: after,
      });
      const page: QueryCommandOutput = await this.resource.call(() => this.client.send(command));
      if (!page.Items) throw this.resource.failure('unavailable', 'its listing is incomplete');
      for (const item of page.Items) yield { name: item.sk.S as string, value: this.valueOf(item) };
      after = page.LastEvaluatedKey;
    } while (after);
  }

  /** Resolves once the table can be used. Says what it made. */
  initialize(): Promise<string[]> {
    const { client, table: TableName } = this;
    return this.resource.call(async () => {
      const table = await this.describe().catch(unlessMissing);
      if (table) this.check(table);
      const isNew = !table && (await this.createTable());
      // A table is usable while it is being updated, which may take hours.
      if ((table?.TableStatus ?? 'CREATING') === 'CREATING')
        await waitUntilTableExists({ client, minDelay: 0.2, maxDelay: 2, maxWaitTime: 300 }, { TableName });
      return isNew ? [`the ${this.resource.name}`] : [];
    });
  }

  async describe(): Promise<TableDescription | undefined> {
    const command = new DescribeTableCommand({ TableName: this.table });
    return (await this.resource.call(() => this.client.send(command))).Table;
  }

  private check(table: TableDescription): void {
    const unfit = (cause: string): Error =>
      incorrect('varve/storage-failed', `The ${this.resource.name} exists, but ${cause}.`);
    const typeOf = (name?: string): string | undefined =>
      table.AttributeDefinitions?.find(({ AttributeName }) => AttributeName === name)?.AttributeType;
    if (table.KeySchema?.map(({ AttributeName: name }) => `${name} ${typeOf(name)}`).join() !== 'pk S,sk S')
      throw unfit('its keys are not the strings pk and sk. Choose another name');
    if (table.Replicas?.length && table.MultiRegionConsistency !== 'STRONG')
      throw unfit(
        'it is a global table with eventual consistency, where writers in two regions could both win one position',
      );
    if (!['ACTIVE', 'CREATING', 'UPDATING'].includes(table.TableStatus ?? ''))
      throw unfit(`its status is ${table.TableStatus}`);
  }

  private valueOf({ pk, sk, v }: Item): Uint8Array {
    if (v?.B) return v.B;
    throw this.resource.failure('fault', `the item ${pk?.S}, ${sk?.S} was not written by Varve`);
  }

  private async createTable(): Promise<boolean> {
    const command = new CreateTableCommand({
      TableName: this.table,
      BillingMode: 'PAY_PER_REQUEST',
      KeySchema: [...KEY_SCHEMA],
      AttributeDefinitions: KEY_SCHEMA.map(({ AttributeName }) => ({ AttributeName, AttributeType: 'S' })),
    });
    return succeedsUnless('ResourceInUseException', this.client.send(command));
  }

  private keyOf({ partition, name }: RecordKey): Item {
    return { pk: { S: this.prefix + partition }, sk: { S: name } };
  }

  private put(key: RecordKey, value: Uint8Array, condition: { ConditionExpression: string }): Promise<boolean> {
    const command = new PutItemCommand({
      TableName: this.table,
      Item: { ...this.keyOf(key), v: { B: value } },
      ...condition,
    });
    return this.conditionally(() => this.client.send(command));
  }

  private conditionally(write: () => Promise<unknown>): Promise<boolean> {
    return this.resource.call(() => succeedsUnless('ConditionalCheckFailedException', write()));
  }
}
