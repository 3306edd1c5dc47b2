// Builds dist/: one bundle for each entry point, and the declarations that the public names reach.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, posix } from 'node:path';
import { build } from 'esbuild';
import { bundleConsole } from './bundle-console.js';
import { bundleNode } from './bundle-node.js';
import { root } from './paths.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
// Built beside dist/ and then moved, so that an interrupted build leaves the last one whole.
const dist = join(root, 'dist.new');

/** Copies a declaration file and all that it imports. Workspaces are not installed for users, so they become paths. */
function copyDeclarations(from, file, copied = new Set()) {
  if (copied.has(file)) return;
  copied.add(file);
  const text = readFileSync(join(from, file), 'utf8').replace(
    /(from |import\()(['"])(@varve\/|\.)([^'"]*)\2/g,
    (_, lead, quote, start, rest) => {
      const [workspace, entry = 'index'] = rest.split('/');
      const target =
        start === '.' ? posix.join(posix.dirname(file), start + rest) : `packages/${workspace}/src/${entry}.js`;
      copyDeclarations(from, target.replace(/\.js$/, '.d.ts'), copied);
      return `${lead}${quote}./${posix.relative(posix.dirname(file), target)}${quote}`;
    },
  );
  mkdirSync(dirname(join(dist, 'types', file)), { recursive: true });
  writeFileSync(join(dist, 'types', file), text);
}

rmSync(dist, { recursive: true, force: true });

const emitted = mkdtempSync(join(tmpdir(), 'varve-types-'));
try {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--noCheck', '--declaration', '--emitDeclarationOnly', '--outDir', emitted], {
    cwd: root,
    stdio: 'inherit',
  });
  for (const { types } of Object.values(manifest.exports))
    copyDeclarations(emitted, posix.relative('dist/types', types));
  // No public name reaches the wire protocol, but the API report covers it.
  copyDeclarations(emitted, 'packages/wire/src/protocol.d.ts');
} finally {
  rmSync(emitted, { recursive: true });
}

const common = {
  absWorkingDir: root,
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  define: { VARVE_VERSION: JSON.stringify(manifest.version) },
};

await build({
  ...common,
  entryPoints: {
    index: 'packages/entry/src/index.ts',
    client: 'packages/client/src/index.ts',
    // In the same build, so that `varve/react` shares its classes with whichever `varve` a bundler picks.
    browser: 'packages/entry/src/browser/index.ts',
    'client-browser': 'packages/client/src/browser/index.ts',
    react: 'packages/react/src/index.ts',
    server: 'packages/server/src/index.ts',
    backup: 'packages/backup/src/index.ts',
    io: 'packages/io/src/index.ts',
    claims: 'packages/claims/src/index.ts',
    cli: 'packages/cli/src/main.ts',
    'varve-index-worker': 'packages/index-thread/src/worker.ts',
    cdk: 'infra/src/index.ts',
    'cdk-app': 'infra/src/app.ts',
  },
  outdir: dist,
  external: Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
});
await bundleConsole(join(dist, 'console'));
await bundleNode(common, join(dist, 'node'), manifest);

rmSync(join(root, 'dist'), { recursive: true, force: true });
renameSync(dist, join(root, 'dist'));
