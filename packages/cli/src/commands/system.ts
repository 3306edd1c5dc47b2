// The commands that set up the storage itself.
import { invalidArgument } from '@varve/model';
import { defaultUrl } from '@varve/platform/node';
import type { Command } from 'commander';
import { addCommand, parseDuration, type UrlOptions } from '../common-options.js';
import { tell } from '../output/terminal.js';
import { usingStorage } from '../using-storage.js';

const HOUR_MS = 3_600_000;

const init = (options: UrlOptions): Promise<void> =>
  usingStorage({ ...options, mayCreate: true }, async ({ services: { storage }, keys }) => {
    const made = await storage.initialize();
    if (storage.location && (await keys.initialize())) made.push('the signing keys');
    const list = new Intl.ListFormat('en-GB').format(made);
    tell(made.length > 0 ? `Created ${list}.` : `Nothing was missing at ${options.url ?? defaultUrl()}.`);
  });

const rotate = (options: UrlOptions & { overlap?: number }): Promise<void> =>
  usingStorage(options, async ({ services: { storage }, keys }) => {
    if (!storage.location) throw invalidArgument('Only a system at an aws:// URL has signing keys.');
    const { overlap = HOUR_MS } = options;
    const { number } = await keys.rotate(overlap);
    const retirement = overlap === 0 ? 'are retired' : `are retired by ${new Date(Date.now() + overlap).toISOString()}`;
    tell(`The keys of generation ${number} are in place. Older ones ${retirement}.`);
  });

export function addSystemCommands(program: Command): void {
  addCommand(program, 'init', 'create the table, bucket and signing keys, or the directory, if they are missing', [
    'init --url aws://varve/acme-varve',
  ]).action(init);

  const keys = program.command('keys').description("manage a cluster's signing keys");
  addCommand(keys, 'rotate', 'replace every signing key; running clients read the new ones by themselves', [
    'keys rotate --url aws://varve/acme-varve',
    'keys rotate --overlap 0',
  ])
    .option(
      '--overlap <duration>',
      'how long the old keys go on working, such as 0, 90s or 2d (default: 1h)',
      parseDuration,
    )
    .action(rotate);
}
