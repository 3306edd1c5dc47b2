// node scripts/write-fixture.js <name>: adds a fixture of the stored formats as they are now. It never replaces one.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { bundle } from '../test/support/bundle.js';
import { root } from './paths.js';

/** Readers do not depend on these sizes, and with them small data has the objects that otherwise only large data has. */
const SMALL_SIZES = [
  { file: 'transactor/src/commit/append.ts', find: 'MAX_RECORD_BYTES - 30_000', put: '600' },
  { file: 'backup/src/packs.ts', find: '8 * MEBIBYTE - 16', put: '1200' },
  { file: 'backup/src/manifests.ts', find: 'LIST_LENGTH = 50', put: 'LIST_LENGTH = 3' },
];

const folder = join(root, 'test/fixtures', process.argv[2] ?? '');
if (existsSync(folder)) throw new Error('Give a name that no fixture has, such as format-2');
const { url, remove } = await bundle('test/fixtures/write.js', SMALL_SIZES);
await (await import(url)).writeFixture(folder, join(root, 'test/fixtures/values.edn')).finally(remove);
