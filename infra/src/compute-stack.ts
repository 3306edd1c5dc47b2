import { CfnOutput, type CfnResource, RemovalPolicy, Stack, type StackProps } from 'aws-cdk-lib';
import { Port } from 'aws-cdk-lib/aws-ec2';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { NodeCode } from './assets.js';
import { Balancer } from './balancer.js';
import { Bastion } from './bastion.js';
import { Monitoring } from './monitoring.js';
import type { NetworkStack } from './network-stack.js';
import { NODE_PORT } from './node-files.js';
import { NodeGroup } from './node-group.js';
import type { VarveSystemProps } from './props.js';
import type { StorageStack } from './storage-stack.js';
import { planGroup, planMainGroups } from './topology.js';

interface Foundations {
  readonly system: string;
  readonly storage: StorageStack;
  readonly network: NetworkStack;
}

const resourceOf = ({ node }: Construct): CfnResource => node.defaultChild as CfnResource;

/** All that holds no data. The bastion is here too, so that a deployment without it takes it away. */
export class ComputeStack extends Stack {
  readonly url: string;
  readonly queryGroupUrls: Record<string, string> = {};
  readonly alarmTopic: ITopic;
  readonly bastion: Bastion | undefined;

  constructor(
    scope: Construct,
    id: string,
    stackProps: StackProps,
    { system, storage, network }: Foundations,
    props: VarveSystemProps,
  ) {
    super(scope, id, stackProps);
    // Kept when the stack goes, so that a deployment that fails and is rolled back can still be looked into.
    const logGroup = new LogGroup(this, 'Logs', {
      retention: RetentionDays.ONE_MONTH,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    const surroundings = { storage, network, logGroup, code: new NodeCode(this, 'Code', props.functions) };
    const balancer = new Balancer(this, 'Balancer', system, network, props.https);

    const plans = planMainGroups(props);
    const writers = new NodeGroup(this, 'Transactors', surroundings, plans.writers);
    const readers = plans.readers && new NodeGroup(this, 'QueryNodes', surroundings, plans.readers);
    const groups = readers ? [writers, readers] : [writers];
    this.url = readers
      ? balancer.serve(balancer.mainPort, readers, writers)
      : balancer.serve(balancer.mainPort, writers);
    new CfnOutput(this, 'Url', { value: this.url });
    new CfnOutput(this, 'BalancerName', { value: balancer.loadBalancer.loadBalancerDnsName });
    for (const [name, each] of Object.entries(props.queryGroups ?? {})) {
      if (!/^[a-z][a-z0-9]*$/.test(name))
        throw new Error(`A query group's name is lower-case letters and digits, unlike ${JSON.stringify(name)}.`);
      const group = new NodeGroup(this, `Query-${name}`, surroundings, planGroup(name, 'query', each));
      groups.push(group);
      this.queryGroupUrls[name] = balancer.serve(each.port, group);
      new CfnOutput(this, `Url-${name}`, { value: this.queryGroupUrls[name] });
    }

    // A deployment replaces the query nodes first, so that they can read whatever the new transactors write.
    for (const { scalingGroup } of groups.slice(1))
      resourceOf(writers.scalingGroup).addResourceDependency(resourceOf(scalingGroup));

    for (const { securityGroup } of groups)
      writers.securityGroup.connections.allowFrom(securityGroup, Port.tcp(NODE_PORT), 'Forwarded writes');
    // The CDK leaves out the outward half of a rule from a group to itself.
    writers.securityGroup.addEgressRule(writers.securityGroup, Port.tcp(NODE_PORT), 'Forwarded writes');
    balancer.admit(network.appSecurityGroup);
    this.bastion =
      props.bastion &&
      new Bastion(this, 'Bastion', { ...surroundings, system, balancer, url: this.url }, props.bastion);
    this.alarmTopic = new Monitoring(
      this,
      'Monitoring',
      { ...surroundings, system, balancer, groups },
      props.alarmEmail,
    ).topic;
  }
}
