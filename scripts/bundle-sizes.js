// npm run sizes: what each way of using Varve adds to a page.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { printHeading, printRow } from './bench/report.js';
import { root } from './paths.js';

const HOOKS = "export * from 'varve/react';";
const USES = {
  '`varve/client`: a server': "export { createClient } from 'varve/client';",
  'With `defineSchema` and `varve/react`': `export * from 'varve/client'; ${HOOKS}`,
  '`varve`: also `mem:` and `idb:`, with all of those': `export * from 'varve'; ${HOOKS}`,
};

/** As an app's bundler would, with nothing set for Varve's sake. React is left out. */
export async function bundle(contents) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    stdin: { contents, resolveDir: root },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['react'],
    metafile: true,
    write: false,
  });
  const [{ text, contents: bytes }] = outputFiles;
  return { text, inputs: Object.keys(metafile.inputs), sizes: [bytes.length, gzipSync(bytes).length] };
}

if (process.argv[1].endsWith('bundle-sizes.js')) {
  printHeading('Imports', 'Minified (kB)', 'With gzip (kB)');
  for (const [use, contents] of Object.entries(USES))
    printRow(use, ...(await bundle(contents)).sizes.map((size) => size / 1000));
}
