// npm run console [-- the options of varve rest]
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import open from 'open';
import { cli } from './paths.js';
import { loadSample, URL_OF_SAMPLE } from './sample/load.js';

await loadSample();
const server = spawn(process.execPath, [cli, 'rest', '--url', URL_OF_SAMPLE, ...process.argv.slice(2)], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => server.kill(signal));
server.on('close', (status) => process.exit(status ?? 1));
createInterface(server.stdout).on('line', (line) => {
  const isUrl = line.startsWith('http://');
  const text = isUrl && !process.argv.includes('--url') ? `${line}#/query?db=sample` : line;
  console.log(text);
  // Where no browser can be opened, the URL is there to be copied.
  if (isUrl && process.stdout.isTTY) open(text).catch(() => undefined);
});
