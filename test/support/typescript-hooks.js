// Lets Node itself load the packages' source. Vitest's loader turns each use of an import into a call, which slows the engine.
import { existsSync, readFileSync } from 'node:fs';
import { register } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, next) {
  const isRelative = context.parentURL?.endsWith('.ts') && specifier.startsWith('.');
  const source = isRelative && new URL(specifier.replace(/\.js$/, '.ts'), context.parentURL);
  return next(source && existsSync(source) ? source.href : specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { transform } = await import('esbuild');
  const sourcefile = fileURLToPath(url);
  const settings = { loader: 'ts', target: 'node20', sourcemap: 'inline', sourcefile };
  const { code } = await transform(readFileSync(sourcefile, 'utf8'), settings);
  return { format: 'module', source: code, shortCircuit: true };
}
