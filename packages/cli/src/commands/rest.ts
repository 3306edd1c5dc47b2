import { fileURLToPath } from 'node:url';
import { DEFAULT_REQUEST_BYTES } from '@varve/model';
import { withSettings } from '@varve/platform/node';
import { type Command, InvalidArgumentError } from 'commander';
import { addCommand, parseCount, type UrlOptions, usingClient, withFunctions } from '../common-options.js';
import { tell, write } from '../output/terminal.js';
import { untilStopped } from '../stopping.js';

interface Flags extends UrlOptions {
  readonly port: number;
  readonly alias: string;
  readonly origins?: readonly string[];
  readonly readOnly?: boolean;
}

/** The build puts the console's page beside the command. */
const PAGE_FOLDER = fileURLToPath(new URL('console', import.meta.url));

function parsePort(text: string): number {
  if (parseCount(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a port from 0 to 65535.');
}

async function run({ port, alias, origins = [], readOnly: isReadOnly = false, ...flags }: Flags): Promise<void> {
  const stopped = untilStopped();
  const [{ serveRest }, { consolePages }] = await Promise.all([import('@varve/rest'), import('@varve/console')]);
  const { maxRequestBytes = DEFAULT_REQUEST_BYTES } = withSettings<{ maxRequestBytes?: number }>({});
  await usingClient({ ...flags, mayCreate: true }, async (client) => {
    const closing = new AbortController();
    const server = await serveRest(client, {
      port,
      alias,
      origins: origins.flatMap((list) => list.split(',')).map((origin) => origin.trim()),
      isReadOnly,
      maxRequestBytes,
      pages: consolePages(client, { folder: PAGE_FOLDER, isReadOnly, closing: closing.signal }),
      onFault: ({ message, code }) => tell(`error: ${message} [${code}]`),
    });
    await write(`${server.url}/\n`);
    tell(
      `The console is there, and the REST API is under /data/${alias}/${isReadOnly ? ', read-only' : ''}. Ctrl-C stops them.`,
    );
    await stopped;
    closing.abort();
    await server.close();
  });
  // A function of the user's may have left a timer or a socket open.
  process.stdout.write('', () => process.exit());
}

export function addRestCommand(program: Command): void {
  const command = addCommand(
    program,
    'rest',
    "serve the console and Datomic's REST API on this machine, until Ctrl-C",
    [
      'rest',
      'rest --url http://varve.internal --read-only',
      'rest --port 8888 --alias mem --url mem: --origins http://localhost:5173',
    ],
  );
  withFunctions(command)
    .option('--port <n>', '0 takes any that is free', parsePort, 8001)
    .option('--alias <name>', "the storage's name in paths", 'dev')
    .option('--origins <origins...>', "other sites whose pages may call it, or '*' for all")
    .option('--read-only', 'refuse to transact and to create databases')
    .action(run);
}
