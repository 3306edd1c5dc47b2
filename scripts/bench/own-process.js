import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** All of the resident memory but the pages of files, which the system takes back as it needs. Only Linux tells. */
function ownMb() {
  if (process.platform !== 'linux') return undefined;
  return (Number(/RssAnon:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024) / 1e6;
}

/** Gives a function that tells the most memory that this process has had since. */
export function watchMemory() {
  let mostOwnMb = 0;
  const note = () => {
    mostOwnMb = Math.max(mostOwnMb, ownMb());
  };
  setInterval(note, 50).unref();
  return () => ({ mostOwnMb, residentMb: (process.resourceUsage().maxRSS * 1024) / 1e6 });
}

const SELF = fileURLToPath(import.meta.url);

/** Calls a function that a module exports, in a new process, and resolves to its result once that has ended. */
export async function inOwnProcess(moduleUrl, name, args, nodeFlags = []) {
  const child = fork(SELF, [moduleUrl, name, JSON.stringify(args)], { execArgv: [...process.execArgv, ...nodeFlags] });
  let result;
  child.on('message', (message) => {
    result = message;
  });
  const [status, signal] = await once(child, 'close');
  if (status !== 0) throw new Error(`${name} ended with ${status ?? signal}`);
  return result;
}

if (process.argv[1] === SELF) {
  const [moduleUrl, name, args] = process.argv.slice(2);
  // Not awaited, since the module imports this one.
  import(moduleUrl).then(async (module) => process.send(await module[name](...JSON.parse(args)), () => process.exit()));
}
