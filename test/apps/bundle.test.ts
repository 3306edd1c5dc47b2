import { expect, test } from 'vitest';
import { bundle } from '../../scripts/bundle-sizes.js';

const packagesIn = (inputs) =>
  [...new Set(inputs.flatMap((path) => /node_modules\/([^/]+)/.exec(path)?.[1] ?? []))].sort();

test.each([
  ['varve', ['crc-32', 'fastest-levenshtein', 'fflate', 'lru-cache', 'p-map', 're2js']],
  ['varve/client', ['fastest-levenshtein']],
])(
  '%s and the hooks bundle for a browser with no polyfill, and with the same names as in Node',
  async (name, packages) => {
    const { text, inputs } = await bundle(`export * from '${name}'; import 'varve/react';`);
    expect(packagesIn(inputs)).toEqual(packages);
    expect(text).not.toMatch(/["']node:|\bBuffer\.|\brequire\(["']|aws-sdk|smithy/);
    const names = /export\{([^}]*)\};?\s*(?:\/\*.*)?$/s
      .exec(text)[1]
      .split(',')
      .map((each) => each.split(' as ').at(-1));
    expect(names.sort()).toEqual(Object.keys(await import(name)).sort());
  },
);
