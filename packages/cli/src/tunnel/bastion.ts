// Finds a system's bastion, starts and stops it, and fetches what it published when it booted.
import { setTimeout as sleep } from 'node:timers/promises';
import type { AutoScalingGroup } from '@aws-sdk/client-auto-scaling';
import { forbidden, invalidArgument, messageOf, unavailable, VarveError } from '@varve/model';
import { s3Settings } from '@varve/platform/aws';
import { BASTION_OBJECTS, BASTION_TAGS } from '@varve/wire';

const BOOT_TIMEOUT_MS = 5 * 60_000;
const LOOK_EVERY_MS = 2000;
/** These reach the command line of ssh and the user's shell, so nothing else is let through. */
const ADDRESS = /^(i-[0-9a-f]+) ([a-z][a-z0-9_-]*)@(\d{1,3}(?:\.\d{1,3}){3}):(\d{1,5})$/;
const HOST_KEY = /^ssh-ed25519 [A-Za-z0-9+/=]+$/;
const CLUSTER_URL = /^https?:\/\/[A-Za-z0-9.-]+(?::\d+)?$/;

export interface BastionAccess {
  readonly user: string;
  readonly host: string;
  readonly port: number;
  readonly privateKey: string;
  readonly hostKey: string;
}

const damaged = (what: string): VarveError =>
  new VarveError(
    'fault',
    'varve/damaged',
    `The bastion's ${what} is not as it should be. Stop it, and start it again.`,
  );

/** @param right What IAM must allow for the call. */
async function callAws<T>(right: string, call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    if ((error as Error).name.startsWith('AccessDenied'))
      throw forbidden(
        'varve/tunnel-denied',
        `These AWS credentials need ${right}. grantTunnel gives all that a tunnel needs.`,
      );
    throw unavailable(
      `A call to AWS failed: ${messageOf(error instanceof AggregateError ? error.errors[0] : error)}`,
      error,
    );
  }
}

async function describeGroup(system: string): Promise<AutoScalingGroup> {
  const { AutoScaling } = await import('@aws-sdk/client-auto-scaling');
  const Filters = [{ Name: `tag:${BASTION_TAGS.system}`, Values: [system] }];
  const found = await callAws('autoscaling:DescribeAutoScalingGroups', () =>
    new AutoScaling().describeAutoScalingGroups({ Filters }),
  );
  const [group, other] = found.AutoScalingGroups ?? [];
  if (other) throw invalidArgument(`More than one Auto Scaling group is tagged as the bastion of ${system}.`);
  if (group) return group;
  const message = `The system ${system} has no bastion in this account and region. Deploy it with --context bastion=true.`;
  throw new VarveError('not-found', 'varve/no-bastion', message);
}

export class BastionControl {
  private constructor(
    private readonly system: string,
    private readonly groupName: string | undefined,
    private readonly bucket: string | undefined,
    readonly url: string,
  ) {}

  static async find(system: string): Promise<BastionControl> {
    const { AutoScalingGroupName, Tags = [] } = await describeGroup(system);
    const tag = (name: string): string | undefined => Tags.find(({ Key }) => Key === name)?.Value;
    const url = tag(BASTION_TAGS.url) ?? '';
    if (!CLUSTER_URL.test(url))
      throw invalidArgument(
        `The tag ${BASTION_TAGS.url} of ${AutoScalingGroupName} is not a cluster's URL. Deploy the system again.`,
      );
    return new BastionControl(system, AutoScalingGroupName, tag(BASTION_TAGS.bucket), url);
  }

  async setRunning(isRunning: boolean): Promise<void> {
    const { AutoScaling } = await import('@aws-sdk/client-auto-scaling');
    const change = { AutoScalingGroupName: this.groupName, DesiredCapacity: Number(isRunning) };
    await callAws('autoscaling:SetDesiredCapacity', () => new AutoScaling().setDesiredCapacity(change));
  }

  /** Auto Scaling acts in its own time, and a start before it has would keep the same instance and its keys. */
  async untilStopped(): Promise<void> {
    for (let waitedMs = 0; waitedMs < BOOT_TIMEOUT_MS; waitedMs += LOOK_EVERY_MS) {
      const { Instances = [] } = await describeGroup(this.system);
      if (Instances.every(({ LifecycleState }) => LifecycleState?.startsWith('Terminat'))) return;
      await sleep(LOOK_EVERY_MS);
    }
    throw unavailable(`The bastion of ${this.system} has not stopped. Someone may have started it again.`);
  }

  /** What is in the bucket may be an earlier instance's, so it waits for an address that names the present one. */
  async untilReady(isStarting: boolean, onWait: () => void): Promise<BastionAccess> {
    for (let waitedMs = 0; waitedMs < BOOT_TIMEOUT_MS; waitedMs += LOOK_EVERY_MS) {
      const { DesiredCapacity, Instances = [] } = await describeGroup(this.system);
      if (DesiredCapacity === 0)
        throw unavailable(
          `The bastion of ${this.system} is stopped. Start it with: varve tunnel ${this.system} --start`,
        );
      const running = Instances.find(({ LifecycleState }) => LifecycleState === 'InService');
      const access =
        running &&
        (await this.published(running.InstanceId).catch((error: VarveError) => {
          // Until its first boot is done there is no such object, and S3 tells that only to those who may list the bucket.
          if (!isStarting || error.category !== 'forbidden') throw error;
          return undefined;
        }));
      if (access) return access;
      if (waitedMs === 0) onWait();
      await sleep(LOOK_EVERY_MS);
    }
    const mend = `Check that these AWS credentials can read s3://${this.bucket}/access/bastion/, and the instance's console output`;
    throw unavailable(`The bastion of ${this.system} has not published its address. ${mend}.`);
  }

  private async published(instanceId: string | undefined): Promise<BastionAccess | undefined> {
    const address = (await this.read(BASTION_OBJECTS.address))?.trim();
    if (!address?.startsWith(`${instanceId} `)) return undefined;
    const [, , user, host, port] = ADDRESS.exec(address) ?? [];
    if (!user) throw damaged('address');
    const [privateKey, hostKey] = await Promise.all([
      this.read(BASTION_OBJECTS.privateKey),
      this.read(BASTION_OBJECTS.hostKey),
    ]);
    if (!privateKey || !hostKey || !HOST_KEY.test(hostKey.trim())) throw damaged('key');
    return { user, host, port: Number(port), privateKey, hostKey: hostKey.trim() };
  }

  private async read(Key: string): Promise<string | undefined> {
    const { S3 } = await import('@aws-sdk/client-s3');
    const s3 = new S3(s3Settings(10_000));
    return callAws(`s3:GetObject on arn:aws:s3:::${this.bucket}/${Key}`, () =>
      s3.getObject({ Bucket: this.bucket, Key }).then(
        ({ Body }) => Body?.transformToString(),
        (error: Error) => (error.name === 'NoSuchKey' ? undefined : Promise.reject(error)),
      ),
    );
  }
}
