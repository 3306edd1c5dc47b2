import type { ServeOptions } from '@varve/server';
import type { Command } from 'commander';
import { addCommand, parseCount, parseDuration, type UrlOptions } from '../common-options.js';
import { loadFunctions } from '../functions.js';
import { untilStopped } from '../stopping.js';

type Flags = UrlOptions & Omit<ServeOptions, 'functions'>;

async function run({ url, functions, ...options }: Flags): Promise<void> {
  const stopped = untilStopped();
  const { serve } = await import('@varve/server');
  const server = await serve(url, { ...options, functions: await loadFunctions(functions) });
  await stopped;
  await server.close();
  // A function of the user's may have left a timer or a socket open.
  process.stdout.write('', () => process.exit());
}

export function addServeCommand(program: Command): void {
  addCommand(program, 'serve', 'run a node of a cluster, until SIGTERM or Ctrl-C', [
    'serve --url aws://varve/acme-varve --role query --host 0.0.0.0',
    'serve --url file:.varve --no-auth --functions ./functions.js',
  ])
    .option('--role <role>', 'all, transactor or query (default: all)')
    .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
    .option('--port <n>', '0 takes any that is free (default: 8181)', parseCount)
    .option('--advertise <url>', 'where other nodes reach this one (default: where it listens)')
    .option('--no-auth', 'take unsigned requests; only on loopback')
    .option('--functions <module>', 'a module whose default export maps names to functions')
    .option('--memory-cache-bytes <n>', 'memory for decoded index segments (default: 256 MiB)', parseCount)
    .option('--cache-directory <dir>', 'keep copies of index segments here')
    .option('--disk-cache-bytes <n>', 'the most that those may take (default: 1 GiB)', parseCount)
    .option('--gc-every <duration>', 'how often a transactor collects garbage; 0 is never (default: 1h)', parseDuration)
    .option('--gc-older-than <duration>', 'how long it keeps what has gone out of use (default: 1d)', parseDuration)
    .option('--log-level <level>', 'debug, info, warn, error or silent (default: info)')
    .action(run);
}
