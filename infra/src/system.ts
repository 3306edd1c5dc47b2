import { checkDatabaseName } from '@varve/model';
import { ADMIN, CATALOG, keyObjectOf, type Permission } from '@varve/wire';
import { Stack, type StackProps } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc } from 'aws-cdk-lib/aws-ec2';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { ComputeStack } from './compute-stack.js';
import { NetworkStack } from './network-stack.js';
import type { VarveSystemProps } from './props.js';
import { StorageStack } from './storage-stack.js';

/** It also names the load balancer, whose rules these are. */
const SYSTEM_NAME = /^(?!internal-)[a-z](?:[a-z0-9-]{0,30}[a-z0-9])?$/;

/**
 * A whole system, as three stacks: `<name>-storage`, `<name>-network` and `<name>-compute`.
 *
 * @example
 * const varve = new VarveSystem(app, 'varve', { topology: 'solo' });
 * varve.grantWrite(appRole, 'films');
 */
export class VarveSystem extends Construct {
  /** For `createClient`, in an app that has joined `appSecurityGroup`. */
  readonly url: string;
  readonly queryGroupUrls: Readonly<Record<string, string>>;
  /** For the commands that work on the storage itself. */
  readonly storageUrl: string;
  readonly vpc: IVpc;
  readonly appSecurityGroup: ISecurityGroup;
  readonly table: ITable;
  readonly bucket: IBucket;
  readonly backupBucket: IBucket;
  readonly alarmTopic: ITopic;
  readonly #compute: ComputeStack;

  /** @param scope An `App` or a `Stage`. */
  constructor(scope: Construct, name: string, props: VarveSystemProps = {}) {
    super(scope, name);
    if (!SYSTEM_NAME.test(name))
      throw new Error(
        `A system's name is up to 32 lower-case letters, digits and hyphens, unlike ${JSON.stringify(name)}.`,
      );
    if (this.node.scopes.some(Stack.isStack))
      throw new Error('A VarveSystem makes stacks of its own, so its scope is an App or a Stage, not a Stack.');
    const stackProps = (description: string): StackProps => ({
      env: props.env,
      description: `Varve ${name}: ${description}`,
    });
    const storage = new StorageStack(
      scope,
      `${name}-storage`,
      stackProps('the table and buckets, which outlive this stack'),
    );
    const network = new NetworkStack(scope, `${name}-network`, stackProps('the VPC and its endpoints'), props);
    const compute = new ComputeStack(
      scope,
      `${name}-compute`,
      stackProps('nodes, load balancer and alarms'),
      { system: name, storage, network },
      props,
    );
    this.#compute = compute;
    this.url = compute.url;
    this.queryGroupUrls = compute.queryGroupUrls;
    this.alarmTopic = compute.alarmTopic;
    this.storageUrl = storage.storageUrl;
    this.table = storage.table;
    this.bucket = storage.bucket;
    this.backupBucket = storage.backupBucket;
    this.vpc = network.vpc;
    this.appSecurityGroup = network.appSecurityGroup;
  }

  grantRead(grantee: IGrantable, database: string): Grant {
    return this.#grant(grantee, { kind: 'read', name: database });
  }

  /** Includes reading. */
  grantWrite(grantee: IGrantable, database: string): Grant {
    return this.#grant(grantee, { kind: 'write', name: database });
  }

  grantList(grantee: IGrantable): Grant {
    return this.#grant(grantee, CATALOG);
  }

  /** Everything, on every database, including creating and deleting. */
  grantAdmin(grantee: IGrantable): Grant {
    return this.#grant(grantee, ADMIN);
  }

  /** Lets `varve tunnel` find, start, stop and use the bastion. That gives a way to the cluster, and no right to any data. */
  grantTunnel(grantee: IGrantable): Grant {
    if (!this.#compute.bastion) throw new Error('This system has no bastion. Give it one with `bastion`.');
    return this.#compute.bastion.grantTunnel(grantee);
  }

  #grant(grantee: IGrantable, permission: Permission): Grant {
    // A name with a wildcard would match other databases' keys, and write keys too.
    if ('name' in permission) checkDatabaseName(permission.name);
    return Grant.addToPrincipal({
      grantee,
      actions: ['s3:GetObject'],
      resourceArns: [this.bucket.arnForObjects(keyObjectOf(permission))],
    });
  }
}
