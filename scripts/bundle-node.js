// The build that deployed nodes run: the command and the library, with all that they import, and nothing native.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { licencesOf } from './licences.js';

/** Bundled CommonJS still requires Node's own modules. */
const REQUIRE =
  "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";

export async function bundleNode(common, outdir, { name, version }) {
  const { metafile } = await build({
    ...common,
    entryPoints: {
      index: 'packages/entry/src/index.ts',
      cli: 'packages/cli/src/main.ts',
      'varve-index-worker': 'packages/index-thread/src/worker.ts',
    },
    outdir,
    // Only file: URLs load the first, only varve tunnel the second, and only varve mcp the rest.
    external: ['lmdb', '@aws-sdk/client-auto-scaling', '@modelcontextprotocol/sdk', 'zod'],
    banner: { js: REQUIRE },
    // A split bundle cannot import names from CommonJS on demand.
    mainFields: ['module', 'main'],
    metafile: true,
  });
  writeFileSync(join(outdir, 'package.json'), JSON.stringify({ name, version, type: 'module', exports: './index.js' }));
  writeFileSync(join(outdir, 'THIRD-PARTY-LICENSES'), licencesOf(metafile.inputs));
}
