import { BASTION_OBJECTS, BASTION_TAGS } from '@varve/wire';
import { CfnParameter, Stack, Tags } from 'aws-cdk-lib';
import { AutoScalingGroup, UpdatePolicy } from 'aws-cdk-lib/aws-autoscaling';
import { InstanceType, Peer, Port, SecurityGroup, SubnetType } from 'aws-cdk-lib/aws-ec2';
import { Grant, type IGrantable, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.js';
import type { Balancer } from './balancer.js';
import { launchTemplate } from './instances.js';
import type { Surroundings } from './node-group.js';
import type { BastionProps } from './props.js';
import { userData } from './user-data.js';

const USER = 'tunnel';
const DISK_GIBIBYTES = 8;

/** With no sessions there is no shell, command or file transfer, and only these destinations can be reached. */
const sshdConfiguration = (destinations: readonly string[]): string => `HostKey /etc/varve/host_key
AuthorizedKeysFile /etc/varve/authorized_keys
AllowUsers ${USER}
AuthenticationMethods publickey
PasswordAuthentication no
KbdInteractiveAuthentication no
PermitRootLogin no
UsePAM yes
MaxSessions 0
ForceCommand /usr/bin/false
PermitTTY no
AllowTcpForwarding local
PermitOpen ${destinations.join(' ')}
AllowStreamLocalForwarding no
AllowAgentForwarding no
X11Forwarding no
PermitTunnel no
LoginGraceTime 20
ClientAliveInterval 30`;

function askForRange(stack: Stack): string {
  return new CfnParameter(stack, 'BastionAllowedCidr', {
    description: 'The addresses that may reach the bastion, such as 203.0.113.0/24',
    allowedPattern: '^(\\d{1,3}\\.){3}\\d{1,3}/\\d{1,2}$',
  }).valueAsString;
}

interface Place extends Surroundings {
  readonly system: string;
  readonly balancer: Balancer;
  readonly url: string;
}

/** An Auto Scaling group of at most one, so that stopping it leaves nothing, and each start makes new keys. */
export class Bastion extends Construct {
  private readonly group: AutoScalingGroup;
  private readonly objects: string[];

  constructor(
    scope: Construct,
    id: string,
    { system, storage: { bucket }, network: { vpc }, balancer, url }: Place,
    props: BastionProps,
  ) {
    super(scope, id);
    const stack = Stack.of(this);
    if (vpc.publicSubnets.length === 0) throw new Error('A bastion needs a public subnet, and the VPC has none.');
    const securityGroup = new SecurityGroup(this, 'Bastion', {
      vpc,
      description: 'Varve bastion',
      allowAllOutbound: false,
    });
    securityGroup.addIngressRule(Peer.ipv4(props.allowedCidr ?? askForRange(stack)), Port.SSH, 'Tunnels');
    if (!props.allowedCidr)
      acknowledge(
        securityGroup,
        'EC23',
        'The range is a parameter with no default, which whoever deploys must choose.',
      );
    securityGroup.addEgressRule(Peer.anyIpv4(), Port.HTTPS, 'Publishing its keys to S3');
    balancer.admit(securityGroup);

    this.objects = Object.values(BASTION_OBJECTS).map((object) => bucket.arnForObjects(object));
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('ec2.amazonaws.com') });
    role.addToPolicy(new PolicyStatement({ actions: ['s3:PutObject'], resources: this.objects }));
    const variables = {
      REGION: stack.region,
      TUNNEL_USER: USER,
      PRIVATE_KEY_OBJECT: bucket.s3UrlForObject(BASTION_OBJECTS.privateKey),
      HOST_KEY_OBJECT: bucket.s3UrlForObject(BASTION_OBJECTS.hostKey),
      ADDRESS_OBJECT: bucket.s3UrlForObject(BASTION_OBJECTS.address),
    };
    const boot = userData('bastion.sh', variables, {
      '/etc/varve/sshd_config': sshdConfiguration(balancer.destinations),
    });
    const basics = {
      instanceType: new InstanceType('t4g.nano'),
      role,
      securityGroup,
      userData: boot,
      associatePublicIpAddress: true,
    };
    // It has no desired capacity, so it begins stopped, and a deployment leaves it as it is.
    this.group = new AutoScalingGroup(this, 'Group', {
      vpc,
      vpcSubnets: { subnetType: SubnetType.PUBLIC },
      launchTemplate: launchTemplate(this, basics, DISK_GIBIBYTES),
      minCapacity: 0,
      maxCapacity: 1,
      updatePolicy: UpdatePolicy.rollingUpdate(),
    });
    this.group.node.addDependency(role);
    acknowledge(this.group, 'AS3', 'It starts and stops only when someone runs varve tunnel.');
    const tags = { [BASTION_TAGS.system]: system, [BASTION_TAGS.bucket]: bucket.bucketName, [BASTION_TAGS.url]: url };
    for (const [name, value] of Object.entries(tags)) Tags.of(this.group).add(name, value);
  }

  grantTunnel(grantee: IGrantable): Grant {
    const grant = (action: string, resourceArns: string[]): Grant =>
      Grant.addToPrincipal({ grantee, actions: [action], resourceArns });
    return grant('s3:GetObject', this.objects)
      .combine(grant('autoscaling:DescribeAutoScalingGroups', ['*']))
      .combine(grant('autoscaling:SetDesiredCapacity', [this.group.autoScalingGroupArn]));
  }
}
