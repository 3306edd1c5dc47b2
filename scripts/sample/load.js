import { readFileSync } from 'node:fs';
import { createClient } from 'varve';

export const URL_OF_SAMPLE = 'file:.varve';
export const CORRECTION = `[{:film/title "Metropolis" :film/year 1927}
 {:db/id "datomic.tx" :db/doc "Two digits were swapped"}]`;

const sample = (name) => readFileSync(new URL(`${name}.edn`, import.meta.url), 'utf8');

/** Resolves to the report of the correction. */
export async function loadSample() {
  const client = await createClient(URL_OF_SAMPLE);
  await client.createDatabase('sample');
  const conn = await client.connect('sample');
  // A request id is applied once, so a second run changes nothing and gets the same reports.
  await conn.transact(sample('schema'), { requestId: 'tour/schema' });
  await conn.transact(sample('films'), { requestId: 'tour/films' });
  const report = await conn.transact(CORRECTION, { requestId: 'tour/correction' });
  await client.close();
  return report;
}
