// What each prop of a system changes.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { VarveSystem } from '@varve/infra';
import { Stack } from 'aws-cdk-lib';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { HostedZone } from 'aws-cdk-lib/aws-route53';
import { expect, test } from 'vitest';
import { systemFromContext } from '../../infra/src/from-context.js';
import { temporaryFolder } from '../support/clients.js';
import { CERTIFICATE, deployed, deployedSystem, NAMES, newApp } from '../support/stacks.js';

test('solo is one small node, with no bastion, and a grant gives one key object and nothing else', () => {
  const app = newApp();
  const varve = new VarveSystem(app, 'varve', { topology: 'solo' });
  const stack = new Stack(app, 'App');
  const role = (id) => new Role(stack, id, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  varve.grantRead(role('Reader'), 'films');
  varve.grantWrite(role('Writer'), 'films');
  varve.grantList(role('Lister'));
  varve.grantAdmin(role('Admin'));
  expect(() => varve.grantRead(role('Wild'), 'films*')).toThrow('cannot name a database');
  expect(() => varve.grantTunnel(role('Tunneller'))).toThrow('no bastion');
  const { find, statementsOf, bootScriptOf } = deployed(app, NAMES);
  for (const [id, object] of Object.entries({
    Reader: 'dbs/db/films/read',
    Writer: 'dbs/db/films',
    Lister: 'dbs/catalog/read',
    Admin: 'admin',
  }))
    expect(statementsOf(id)).toEqual([
      { Effect: 'Allow', Action: 's3:GetObject', Resource: `arn:aws:s3:::bucket/access/${object}/.keys` },
    ]);
  expect([find('AutoScaling::AutoScalingGroup'), find('AutoScaling::ScalingPolicy')]).toMatchObject([
    [{ MinSize: '1' }],
    [],
  ]);
  expect(find('EC2::LaunchTemplate')).toMatchObject([{ LaunchTemplateData: { InstanceType: 't4g.small' } }]);
  expect(bootScriptOf('')).toContain('VARVE_ROLE=all');
});

test('an existing VPC gets only the endpoints that it lacks, and a certificate gives HTTPS alone', () => {
  const app = newApp();
  const own = new Stack(app, 'Own');
  const vpc = new Vpc(own, 'Shared', { maxAzs: 2, natGateways: 1 });
  const hostedZone = HostedZone.fromHostedZoneAttributes(own, 'Zone', {
    hostedZoneId: 'Z0123456789ABCDEFGHIJ',
    zoneName: 'example.org',
  });
  const https = { certificate: CERTIFICATE, domainName: 'Varve.example.org', hostedZone };
  const varve = new VarveSystem(app, 'varve', {
    vpc,
    existingEndpoints: ['s3'],
    https,
    bastion: {},
    queryGroups: { reports: { port: 8443 } },
  });
  varve.grantTunnel(
    new Role(new Stack(app, 'People'), 'Developer', { assumedBy: new ServicePrincipal('ec2.amazonaws.com') }),
  );
  const { find, bootScriptOf, statementsOf } = deployed(app);
  expect([find('EC2::VPC').length, find('EC2::VPCEndpoint').map(({ ServiceName }) => ServiceName)]).toEqual([
    1,
    ['com.amazonaws.us-east-1.dynamodb'],
  ]);
  expect(find('ElasticLoadBalancingV2::Listener')).toMatchObject(
    [443, 8443].map((Port) => ({ Port, Protocol: 'HTTPS', Certificates: [{ CertificateArn: CERTIFICATE }] })),
  );
  expect([varve.url, varve.queryGroupUrls, find('Route53::RecordSet').length]).toEqual([
    'https://varve.example.org',
    { reports: 'https://varve.example.org:8443' },
    1,
  ]);
  expect(bootScriptOf('Bastion')).toContain('\nPermitOpen varve.example.org:443 varve.example.org:8443\n');
  expect(statementsOf('Developer').map(({ Action }) => Action)).toEqual([
    's3:GetObject',
    'autoscaling:DescribeAutoScalingGroups',
    'autoscaling:SetDesiredCapacity',
  ]);
});

test('what cannot be deployed is refused with its cause', () => {
  const directory = temporaryFolder();
  const binaryFor = (machine) => Buffer.concat([Buffer.from('\x7fELF'), Buffer.alloc(14), Buffer.of(machine, 0)]);
  writeFileSync(join(directory, 'index.js'), 'export default {};');
  mkdirSync(join(directory, 'node_modules/fast'), { recursive: true });
  writeFileSync(join(directory, 'node_modules/fast/x64.node'), binaryFor(62));
  const oneZone = (app) => new Vpc(new Stack(app, 'Own'), 'Vpc', { maxAzs: 1 });
  for (const [text, props, name = 'varve'] of [
    ['solo or production', { topology: 'small' }],
    ['2 or more', { transactors: { minNodes: 1 } }],
    ['more than its minNodes', { queryNodes: { maxNodes: 2 } }],
    ['a port of its own', { queryGroups: { reports: { port: 80 } } }],
    ['on one line', { queryNodes: { environment: { A: 'x\nUser=root' } } }],
    ['has no module', { functions: { directory, module: 'absent.js' } }],
    ['x64.node is not built for Linux on arm64', { functions: { directory } }],
    ['two availability zones', (app) => ({ vpc: oneZone(app) })],
    ['lower-case', {}, 'Varve'],
  ]) {
    const app = newApp();
    expect(() => new VarveSystem(app, name, typeof props === 'function' ? props(app) : props)).toThrow(text);
  }
  writeFileSync(join(directory, 'node_modules/fast/arm64.node'), binaryFor(183));
  expect(new VarveSystem(newApp(), 'varve', { functions: { directory } }).url).toMatch(/^http:/);
  expect(() => systemFromContext(newApp({ bastion: 'yes' }))).toThrow('true or false');
});

test('no change of topology or bastion changes an export, which CloudFormation would refuse while it is in use', () => {
  const exportsOf = (props) =>
    deployedSystem(props)
      .stacks.flatMap(({ template }) => Object.values(template.Outputs).flatMap(({ Export }) => Export?.Name ?? []))
      .sort();
  expect(exportsOf({ bastion: {} })).toEqual(exportsOf({ topology: 'solo' }));
});

test('the endpoints in an existing VPC admit its further ranges too', () => {
  const app = newApp();
  new VarveSystem(app, 'varve', { vpc: new Vpc(new Stack(app, 'Own'), 'Shared', { maxAzs: 2, natGateways: 0 }) });
  const admitted = deployed(app)
    .find('EC2::SecurityGroup', 'endpoint')
    .map(({ SecurityGroupIngress }) => SecurityGroupIngress.map(({ CidrIp }) => CidrIp));
  expect(admitted).toEqual(Array(2).fill(expect.arrayContaining(['10.0.0.0/8', '100.64.0.0/10'])));
});

test('a deployment replaces every query node before any transactor', () => {
  const app = newApp();
  new VarveSystem(app, 'varve', { topology: 'production', queryGroups: { reports: { port: 8200 } } });
  const resources = Object.entries(Object.assign({}, ...app.synth().stacks.map(({ template }) => template.Resources)));
  const groups = resources.filter(([, { Type }]) => Type === 'AWS::AutoScaling::AutoScalingGroup');
  const [[, transactors]] = groups.filter(([id]) => id.startsWith('Transactors'));
  const queryGroups = groups.map(([id]) => id).filter((id) => id.startsWith('Query'));
  expect(queryGroups).toHaveLength(2);
  expect(transactors.DependsOn).toEqual(expect.arrayContaining(queryGroups));
});
