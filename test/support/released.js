// The first release, built from its commit, for tests that run it beside this one.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { root } from '../../scripts/paths.js';

const COMMIT = 'a1481c321bceaf31ff7ff22a99f3efcd97c16b9e';

/** A shallow clone, or a copy without its history, lacks it. */
export const hasReleasedCommit = spawnSync('git', ['cat-file', '-e', COMMIT], { cwd: root }).status === 0;

/** Resolves to the path of its command, its `createClient`, and a function that deletes the build. */
export async function buildReleased() {
  // Where its dependencies can be found.
  const cache = join(root, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'released-'));
  const archive = execFileSync('git', ['archive', COMMIT, 'packages', 'package.json'], {
    cwd: root,
    maxBuffer: 2 ** 28,
  });
  execFileSync('tar', ['-x', '-C', folder], { input: archive });
  const manifestOf = (path) => JSON.parse(readFileSync(join(folder, path, 'package.json'), 'utf8'));
  const ownPackage = ({ path }) => {
    const [, name, entry] = path.split('/');
    return { path: join(folder, 'packages', name, manifestOf(`packages/${name}`).exports[entry ? `./${entry}` : '.']) };
  };
  const { version, dependencies } = manifestOf('.');
  await build({
    absWorkingDir: folder,
    entryPoints: { cli: 'packages/cli/src/main.ts', index: 'packages/entry/src/index.ts' },
    outdir: 'dist',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: Object.keys(dependencies),
    define: { VARVE_VERSION: JSON.stringify(version) },
    plugins: [{ name: 'its own packages', setup: (builder) => builder.onResolve({ filter: /^@varve\// }, ownPackage) }],
  });
  const { createClient } = await import(pathToFileURL(join(folder, 'dist/index.js')).href);
  return { cli: join(folder, 'dist/cli.js'), createClient, remove: () => rmSync(folder, { recursive: true }) };
}
