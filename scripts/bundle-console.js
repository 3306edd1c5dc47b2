// The console's page, with all that it needs: it loads nothing from elsewhere.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { licencesOf } from './licences.js';
import { root } from './paths.js';

export async function bundleConsole(outdir) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['index.html', 'icon.svg', 'main.tsx', 'style.css'].map((file) => `packages/console/page/${file}`),
    loader: { '.html': 'copy', '.svg': 'copy' },
    outdir,
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
    metafile: true,
  });
  writeFileSync(join(outdir, 'THIRD-PARTY-LICENSES'), licencesOf(metafile.inputs));
}
