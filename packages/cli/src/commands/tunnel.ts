import { type Command, Option } from 'commander';
import { parseCount } from '../common-options.js';
import { tell, write } from '../output/terminal.js';
import { BastionControl } from '../tunnel/bastion.js';
import { openTunnel } from '../tunnel/ssh.js';

interface TunnelOptions {
  readonly port: number;
  readonly start?: boolean;
  readonly stop?: boolean;
}

async function run(system: string, { port, start, stop }: TunnelOptions): Promise<void> {
  const bastion = await BastionControl.find(system);
  if (stop) {
    await bastion.setRunning(false);
    await bastion.untilStopped();
    return tell(`The bastion of ${system} is out of service.`);
  }
  if (start) await bastion.setRunning(true);
  const access = await bastion.untilReady(start === true, () =>
    tell('Waiting for the bastion to boot, which takes a minute or two…'),
  );
  const tunnel = await openTunnel(access, port);
  tell(`The tunnel is open, until Ctrl-C. In a program, pass { proxyPort: ${tunnel.port} }. In a shell:`);
  await write(`export VARVE_URL=${bastion.url} VARVE_PROXY_PORT=${tunnel.port}\n`);
  await tunnel.closed;
}

export function addTunnelCommand(program: Command): void {
  program
    .command('tunnel <system>')
    .description('reach a deployed system through its bastion, as a SOCKS5 proxy')
    .option('--port <n>', 'the proxy port; 0 takes any that is free', parseCount, 8182)
    .option('--start', 'start the bastion first, if it is stopped')
    .addOption(new Option('--stop', 'stop the bastion, and open no tunnel').conflicts('start'))
    .addHelpText('after', '\nExamples:\n  varve tunnel varve --start\n  varve tunnel varve --stop')
    .action(run);
}
