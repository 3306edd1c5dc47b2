import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, test } from 'vitest';
import { cli, root } from '../../scripts/paths.js';

/** Starts Node on the built package. `finished` resolves to what it printed and how it ended. */
export function startNode(args, { input = '', cwd = root, env = {} } = {}) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => undefined).end(input);
  return { child, finished: once(child, 'close').then(([status]) => ({ ...output, status })) };
}

/** The command, on one URL. The last argument may be options. */
export function commandAt(url) {
  return (...args) => {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return startNode([cli, ...args], { ...options, env: { VARVE_URL: url } }).finished;
  };
}

export const sharedPath = (...parts) => join(root, '..', 'shared', ...parts);

/** Every suite of the acceptance cases, since their runner leaves some out unless they are named. */
export const runAcceptance = (url) =>
  startNode([sharedPath('acceptance/run.mjs'), url, 'published', 'transactions', 'reads', 'outside']).finished;

/** For tests on data that is not part of the project. They are skipped without it, except in CI, where they fail. */
export const testWithSharedData = test.extend({
  sharedData: [
    async ({ skip }, use) => {
      if (!existsSync(sharedPath()) && process.env.CI) throw new Error(`${sharedPath()} is missing`);
      if (!existsSync(sharedPath())) skip(`needs the public data sets in ${sharedPath()}`);
      await use(undefined);
    },
    { auto: true },
  ],
});

/** Skips a test that needs a program which is not installed. CI installs them all, so there it fails instead. */
export function needs(skip, ...programs) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', 'command -v "$0"', program]).status !== 0);
  if (missing.length > 0 && process.env.CI) throw new Error(`${missing.join(' and ')} must be installed`);
  if (missing.length > 0) skip(`needs ${missing.join(' and ')}`);
}
