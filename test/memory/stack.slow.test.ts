import { expect, test } from 'vitest';
import { connect } from '../support/clients.js';

test('a deep nest of long clauses does not overflow the stack', { timeout: 120_000 }, async () => {
  const conn = await connect([[{ 'u/age': 7 }]]);
  const steps = Array.from({ length: 100 }, (_, i) => `[?e :u/age ?x${i}] [(>= ?x${i} 0)]`).join(' ');
  const nots = Array.from({ length: 60 }).reduce((inner) => `(not-join [?e] ${steps} ${inner})`, '[?e :u/age]');
  expect(await conn.q(`[:find [?age ...] :where [?e :u/age ?age] ${nots}]`)).toEqual([7]);
});
