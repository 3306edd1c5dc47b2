import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { CompositeEngine, TemplateFile } from '@aws/cloudformation-validate';
import { InstanceType } from 'aws-cdk-lib/aws-ec2';
import { AwsSolutionsChecks } from 'cdk-nag';
import { describe, expect, test } from 'vitest';
import { systemFromContext } from '../../infra/src/from-context.js';
import { root } from '../../scripts/paths.js';
import { temporaryFolder } from '../support/clients.js';
import { isAllowed } from '../support/iam.js';
import { startNode } from '../support/processes.js';
import { listening } from '../support/proxy.js';
import { CERTIFICATE, deployedSystem, fileIn, NAMES, newApp } from '../support/stacks.js';

const CONTEXTS = [
  {},
  { topology: 'solo' },
  { topology: 'solo', bastion: 'true' },
  {
    bastion: 'true',
    bastionCidr: '203.0.113.0/24',
    certificateArn: CERTIFICATE,
    domainName: 'varve.example.org',
    natGateways: '1',
    alarmEmail: 'ops@example.org',
  },
];

describe.each(CONTEXTS)('with the context %j', (context) => {
  test('cdk synth works offline, and the validator has no warning', async () => {
    const out = temporaryFolder();
    const nowhere = `http://127.0.0.1:${await listening(createServer((_, response) => response.writeHead(403).end()))}`;
    const env = {
      CDK_DISABLE_CLI_TELEMETRY: 'true',
      CDK_DISABLE_VERSION_CHECK: 'true',
      CDK_HOME: temporaryFolder(),
      AWS_ENDPOINT_URL: nowhere,
    };
    const settings = Object.entries(context).flatMap(([name, value]) => ['--context', `${name}=${value}`]);
    const cdk = join(root, 'node_modules/aws-cdk/bin/cdk');
    const { status, stderr } = await startNode(
      [cdk, 'synth', '--no-notices', '--no-lookups', '--quiet', '--output', out, ...settings],
      { env },
    ).finished;
    expect([status, stderr]).toEqual([0, expect.not.stringContaining('WARNING')]);
    const templates = readdirSync(out).filter((name) => name.endsWith('.template.json'));
    expect(templates).toEqual(['compute', 'network', 'storage'].map((name) => `varve-${name}.template.json`));
    const engine = new CompositeEngine();
    const found = templates.flatMap((name) => engine.validateTemplate(new TemplateFile(join(out, name))).diagnostics);
    engine.free();
    expect(found.filter(({ severity }) => severity !== 'INFO').map(({ message }) => message)).toEqual([]);
  });

  test('cdk-nag finds nothing that has no reason', () => {
    const app = newApp(context);
    systemFromContext(app);
    expect(new AwsSolutionsChecks(app).validateScope(app).violations).toEqual([]);
  });
});

test('cdk-nag does object to a bastion that is open to everyone', () => {
  const app = newApp({ bastion: true, bastionCidr: '0.0.0.0/0' });
  systemFromContext(app);
  expect(new AwsSolutionsChecks(app).validateScope(app).violations).toMatchObject([{ ruleName: 'AwsSolutions-EC23' }]);
});

describe('production, with a bastion and a further query group', () => {
  let stacks;
  const system = () => {
    stacks ??= deployedSystem(
      {
        bastion: { allowedCidr: '203.0.113.0/24' },
        queryGroups: { reports: { port: 8001, instanceType: new InstanceType('r7i.xlarge') } },
      },
      NAMES,
    );
    return stacks;
  };
  const short = (id) => id.replace(/[0-9A-F]{8}$/, '');

  test('storage is recoverable, private, encrypted, TLS-only and retained, in a stack of its own', () => {
    const { find, stacks: all } = system();
    const retained = { DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' };
    expect(find('DynamoDB::Table')).toMatchObject([
      {
        ...retained,
        BillingMode: 'PAY_PER_REQUEST',
        DeletionProtectionEnabled: true,
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      },
    ]);
    const bucket = {
      ...retained,
      PublicAccessBlockConfiguration: {
        BlockPublicAcls: true,
        BlockPublicPolicy: true,
        IgnorePublicAcls: true,
        RestrictPublicBuckets: true,
      },
      BucketEncryption: {
        ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } }],
      },
    };
    expect(find('S3::Bucket')).toMatchObject([bucket, bucket]);
    const denials = [
      { Effect: 'Deny', Action: 's3:*', Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
      { Effect: 'Deny' },
    ];
    expect(find('S3::BucketPolicy')).toMatchObject(
      Array(2).fill({ ...retained, PolicyDocument: { Statement: denials } }),
    );
    const storage = all.find(({ stackName }) => stackName === 'varve-storage');
    expect(new Set(Object.values(storage.template.Resources).map(({ Type }) => Type))).toEqual(
      new Set(['AWS::DynamoDB::Table', 'AWS::S3::Bucket', 'AWS::S3::BucketPolicy']),
    );
    expect([storage.terminationProtection, storage.dependencies.filter(({ template }) => template)]).toEqual([
      true,
      [],
    ]);
  });

  test('only the bastion can be reached from the internet, and each other part only by those who call it', () => {
    const { find } = system();
    const inline = find('EC2::SecurityGroup').flatMap(({ id, SecurityGroupIngress = [] }) =>
      SecurityGroupIngress.map((rule) => ({ ...rule, GroupId: id })),
    );
    const ways = (rules, peer) =>
      rules.map((rule) => `${short(rule[peer] ?? rule.CidrIp)} ${short(rule.GroupId)} ${rule.FromPort}`);
    const admitted = ways([...inline, ...find('EC2::SecurityGroupIngress')], 'SourceSecurityGroupId');
    const nodes = ['TransactorsNodes', 'QueryNodes', 'QueryreportsNodes'];
    const between = [
      ...[80, 8001].flatMap((port) => [`Apps Balancer ${port}`, `Bastion Balancer ${port}`]),
      ...nodes.flatMap((group) => [`Balancer ${group} 8181`, `${group} TransactorsNodes 8181`]),
    ];
    const endpoints = admitted.filter((way) => /^Vpc\w+\.CidrBlock \w+endpointSecurityGroup 443$/.test(way));
    expect(admitted.sort()).toEqual([...between, ...endpoints, '203.0.113.0/24 Bastion 22'].sort());
    const leaving = find('EC2::SecurityGroupEgress').map(
      (rule) => `${short(rule.GroupId)} ${short(rule.DestinationSecurityGroupId)} ${rule.FromPort}`,
    );
    expect(leaving.sort()).toEqual(between.sort());

    expect(find('ElasticLoadBalancingV2::LoadBalancer')).toMatchObject([{ Scheme: 'internal', Name: 'varve' }]);
    const isPublic = ({ LaunchTemplateData }) => LaunchTemplateData.NetworkInterfaces[0].AssociatePublicIpAddress;
    expect(
      find('EC2::LaunchTemplate')
        .filter(isPublic)
        .map(({ id }) => short(id)),
    ).toEqual(['BastionTemplate']);
  });

  test('nodes are in private subnets of two zones, with a way to each service that they call', () => {
    const { find } = system();
    const subnets = find('EC2::Subnet', 'private');
    expect(new Set(subnets.map(({ AvailabilityZone }) => JSON.stringify(AvailabilityZone))).size).toBe(2);
    const ids = subnets.map(({ id }) => id);
    for (const { id, VPCZoneIdentifier } of find('AutoScaling::AutoScalingGroup'))
      if (!id.startsWith('Bastion')) expect(VPCZoneIdentifier).toEqual(ids);
    expect(find('EC2::Route', 'private')).toEqual([]);
    const RouteTableIds = find('EC2::RouteTable', 'private').map(({ id }) => id);
    const service = (name) => `com.amazonaws.us-east-1.${name}`;
    expect(find('EC2::VPCEndpoint')).toMatchObject([
      ...['s3', 'dynamodb'].map((name) => ({ ServiceName: service(name), VpcEndpointType: 'Gateway', RouteTableIds })),
      ...['logs', 'cloudformation'].map((name) => ({
        ServiceName: service(name),
        SubnetIds: ids,
        PrivateDnsEnabled: true,
      })),
    ]);
    for (const { SecurityGroupEgress } of find('EC2::SecurityGroup', 'Nodes'))
      expect(SecurityGroupEgress).toMatchObject([{ CidrIp: '0.0.0.0/0', FromPort: 443, ToPort: 443 }]);
    // EC2 refuses any other character in a rule's description, and the validator does not look there.
    const descriptions = JSON.stringify(
      ['', 'Ingress', 'Egress'].map((kind) => find(`EC2::SecurityGroup${kind}`)),
    ).match(/(?<=Description":")[^"]*/g);
    expect(descriptions.filter((text) => !/^[\w .:/()#,@[\]+=&;{}!$*-]*$/.test(text))).toEqual([]);
  });

  test('instances need IMDSv2, have encrypted disks and no key pair, and an image for their architecture', () => {
    const templates = system()
      .find('EC2::LaunchTemplate')
      .map(({ LaunchTemplateData }) => LaunchTemplateData);
    for (const data of templates) {
      expect(data).toMatchObject({
        MetadataOptions: { HttpTokens: 'required' },
        BlockDeviceMappings: [{ DeviceName: '/dev/xvda', Ebs: { Encrypted: true } }],
      });
      expect(data.KeyName).toBeUndefined();
    }
    expect(
      templates.map(({ InstanceType: type, ImageId }) => [type, /al2023.*(arm64|x8664)/.exec(ImageId)?.[1]]),
    ).toEqual([
      ['m7g.large', 'arm64'],
      ['m7g.large', 'arm64'],
      ['r7i.xlarge', 'x8664'],
      ['t4g.nano', 'arm64'],
    ]);
  });

  test('each group has two nodes or more, and is watched, scaled, drained and updated one node at a time', () => {
    const { find, bootScriptOf } = system();
    const listened = find('ElasticLoadBalancingV2::Listener').map(({ Port, DefaultActions: [{ ForwardConfig }] }) => [
      Port,
      ...ForwardConfig.TargetGroups.map(({ TargetGroupArn, Weight }) => `${short(TargetGroupArn)} ${Weight}`),
    ]);
    expect(listened).toEqual([
      [80, 'QueryNodesTargets 1', 'TransactorsTargets 0'],
      [8001, 'QueryreportsTargets 1'],
    ]);
    for (const [name, role, percent] of [
      ['Transactors', 'transactor', 30],
      ['QueryNodes', 'query', 30],
      ['Queryreports', 'query', 15],
    ]) {
      const [[group], [targets]] = [
        find('AutoScaling::AutoScalingGroup', name),
        find('ElasticLoadBalancingV2::TargetGroup', name),
      ];
      expect(group).toMatchObject({
        MinSize: '2',
        HealthCheckType: 'ELB',
        TargetGroupARNs: [targets.id],
        UpdatePolicy: {
          AutoScalingRollingUpdate: { MinInstancesInService: 2, MaxBatchSize: 1, WaitOnResourceSignals: true },
        },
      });
      expect(targets).toMatchObject({
        HealthCheckPath: '/health',
        TargetGroupAttributes: expect.arrayContaining([{ Key: 'deregistration_delay.timeout_seconds', Value: '75' }]),
      });
      expect(find('AutoScaling::ScalingPolicy', name)).toMatchObject([
        { AutoScalingGroupName: group.id, TargetTrackingConfiguration: { TargetValue: percent } },
      ]);
      expect(find('EC2::LaunchTemplate', name)[0].LaunchTemplateData.Monitoring).toEqual({ Enabled: true });
      const waiting = find('ElasticLoadBalancingV2::Listener').filter(({ DependsOn }) => DependsOn.includes(group.id));
      expect(waiting).toHaveLength(role === 'query' ? 1 : 0);
      expect(bootScriptOf(name)).toContain(`GROUP='${group.id}'`);
      expect(fileIn(bootScriptOf(name), '/etc/systemd/system/varve.service').split('\n')).toEqual(
        expect.arrayContaining(['User=varve', `Environment="VARVE_ROLE=${role}"`]),
      );
    }
  });

  test('a query node can change nothing, no node can delete from the log or read the bastion key, and the bastion can read nothing', () => {
    const { statementsOf } = system();
    const actionsOf = (role) =>
      [...new Set(statementsOf(role).flatMap(({ Action }) => Action))]
        .filter((action) => /^(s3|dynamodb):/.test(action))
        .sort();
    for (const role of ['QueryNodes', 'Queryreports'])
      expect(actionsOf(role)).toEqual([
        'dynamodb:DescribeTable',
        'dynamodb:GetItem',
        'dynamodb:Query',
        's3:GetObject',
        's3:ListBucket',
      ]);
    expect(actionsOf('Bastion')).toEqual(['s3:PutObject']);
    const remove = (partition) =>
      isAllowed(statementsOf('Transactors'), {
        action: 'dynamodb:DeleteItem',
        resource: 'arn:aws:dynamodb:::table/table',
        partition,
      });
    expect(['transactors', 'catalog', 'log/1/000000000001'].map(remove)).toEqual([true, false, false]);
    for (const role of ['Transactors', 'QueryNodes'])
      expect(
        isAllowed(statementsOf(role), {
          action: 's3:GetObject',
          resource: 'arn:aws:s3:::bucket/access/bastion/private-key',
        }),
      ).toBe(false);
    expect(
      system()
        .find('IAM::Role')
        .flatMap(({ ManagedPolicyArns = [], Policies = [] }) => [...ManagedPolicyArns, ...Policies]),
    ).toEqual([]);
  });

  test('alarms for unhealthy nodes, throttling and index lag reach the topic, and there is a dashboard', () => {
    const { find } = system();
    const [[topic], alarms] = [find('SNS::Topic'), find('CloudWatch::Alarm')];
    for (const { AlarmActions } of alarms) expect(AlarmActions).toEqual([topic.id]);
    const tooFew = { MetricName: 'HealthyHostCount', ComparisonOperator: 'LessThanThreshold', Threshold: 2 };
    expect(find('CloudWatch::Alarm', 'Unhealthy')).toMatchObject([tooFew, tooFew, tooFew]);
    expect(find('CloudWatch::Alarm', 'Throttle').map(({ MetricName }) => MetricName)).toEqual([
      'ReadThrottleEvents',
      'WriteThrottleEvents',
    ]);
    expect(find('CloudWatch::Alarm', 'IndexLag')).toMatchObject([
      { Namespace: 'Varve/varve', MetricName: 'indexLagBytes' },
    ]);
    expect(JSON.parse(find('CloudWatch::Dashboard')[0].DashboardBody).widgets).toHaveLength(10);
  });
});
