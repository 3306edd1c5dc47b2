import type { TableDescription } from '@aws-sdk/client-dynamodb';
import { VarveError } from '@varve/model';
import { awsErrorName } from '@varve/platform/aws';
import type { Table, TableIdentity } from '../ports.js';
import type { DynamoRecords } from './dynamo-records.js';
import type { Pairing } from './pairing.js';

/** What DynamoDB says of a table, which no copy of its items carries over. */
export class DynamoTable implements Table {
  /** Policies written for an earlier release do not allow DescribeTable. The table is then known by name alone. */
  private mayDescribe = true;
  private isPaired = false;

  constructor(
    private readonly records: DynamoRecords,
    private readonly pairing: Pairing,
    private readonly place: Pick<TableIdentity, 'name' | 'region'>,
  ) {}

  async identify(): Promise<TableIdentity> {
    // A wrong bucket is a different mistake from a copied table, and has its own error.
    this.isPaired ||= (await this.pairing.checkBoth()) !== undefined;
    const { TableId, Replicas, MultiRegionConsistency } = (await this.describe()) ?? {};
    const replicas = MultiRegionConsistency === 'STRONG' ? Replicas : undefined;
    return { ...this.place, id: TableId, replicaRegions: replicas?.flatMap(({ RegionName }) => RegionName ?? []) };
  }

  async copiedAt(): Promise<number | undefined> {
    const createdAt = (await this.describe())?.CreationDateTime?.getTime();
    return createdAt !== undefined && createdAt > (await this.pairing.markedBy()) ? createdAt : undefined;
  }

  private async describe(): Promise<TableDescription | undefined> {
    try {
      return this.mayDescribe ? await this.records.describe() : undefined;
    } catch (error) {
      if (!(error instanceof VarveError) || awsErrorName(error.cause) !== 'AccessDeniedException') throw error;
      this.mayDescribe = false;
      return undefined;
    }
  }
}
