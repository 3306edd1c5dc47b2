import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VarveSystem } from '@varve/infra';
import { DUMMY_AWS_SETTINGS, startEmulators } from '../../scripts/emulators.js';
import { deployed, NAMES, newApp } from './stacks.js';

function synthesizedPolicies() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-test-'));
  const app = newApp({}, folder);
  new VarveSystem(app, 'varve');
  const { statementsOf } = deployed(app, NAMES);
  rmSync(folder, { recursive: true });
  return { transactor: statementsOf('Transactors'), query: statementsOf('QueryNodes') };
}

/** Points every test, and every process that a test starts, at the emulators or at the endpoint that was asked for. */
export default async function setup(project) {
  const { AWS_ENDPOINT_URL } = process.env;
  for (const name of Object.keys(process.env)) if (/^(AWS_|VARVE_(?!TEST_))/.test(name)) delete process.env[name];
  // Node reads these as it starts, which can triple that time, and the emulators need none.
  if (!AWS_ENDPOINT_URL) delete process.env.NODE_EXTRA_CA_CERTS;
  const emulators = AWS_ENDPOINT_URL ? undefined : await startEmulators();
  Object.assign(process.env, emulators?.settings ?? { ...DUMMY_AWS_SETTINGS, AWS_ENDPOINT_URL });
  if (process.env.VARVE_TEST_RADOSGW) process.env.AWS_ENDPOINT_URL_S3 = process.env.VARVE_TEST_RADOSGW;
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  project.provide('policies', synthesizedPolicies());
  return emulators?.stop;
}
