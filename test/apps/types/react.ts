import express, { type Request } from 'express';
import type { Client, VarveError } from 'varve';
import { useEntity, useQuery, useSuspenseEntity, useSuspenseQuery, useTransact } from 'varve/react';
import { createHandler } from 'varve/server';
import { expectTypeOf } from 'vitest';
import { schema } from './schema.js';

declare module 'varve/react' {
  interface Register {
    schema: typeof schema;
  }
}

const steps = schema.queries.step.find();
type Steps = { _id: number; text?: string }[];
const state = useQuery(steps);
expectTypeOf(state.data).toEqualTypeOf<Steps | undefined>();
if (state.status === 'ready') expectTypeOf(state.data).toEqualTypeOf<Steps>();
if (state.status === 'error') expectTypeOf(state.error).toEqualTypeOf<VarveError>();
expectTypeOf(useSuspenseQuery(steps)).toEqualTypeOf<Steps>();
expectTypeOf(useSuspenseQuery<number>('[:find ?e . :in $ ?e]', 1)).toEqualTypeOf<number>();
expectTypeOf(useSuspenseEntity(['todo/done'], undefined)).toEqualTypeOf<{ 'todo/done'?: boolean } | null>();
// @ts-expect-error A wrong attribute.
useEntity(['todo/dnoe'], 1);

const { transact } = useTransact();
transact([{ 'step/text': 'a' }], {
  optimistic: (update) => update(steps, (rows) => [...rows, { _id: -1, text: 'a' }]),
});
// @ts-expect-error A wrong value.
transact([{ 'step/text': 1 }]);
// @ts-expect-error The guess is not of the query's type.
transact([], { optimistic: (update) => update(steps, () => [{ text: 1 }]) });

declare const client: Client;
express()
  .use('/a', createHandler(client, { authorize: ({ headers }) => headers.authorization === 'x' }))
  .use('/b', createHandler(client, { authorize: (request: Request, name) => request.hostname === name }));
