// What a write costs with none of Varve's code: a bare put, and the same behind two processes that only pass it on.
import { fork } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import express from 'express';
import { request } from 'undici';

const SELF = fileURLToPath(import.meta.url);
/** About the size of an entry that holds one small transaction. */
const ITEM_BYTES = 400;

export function barePut(dynamo) {
  const Item = { pk: { S: `bare/${randomUUID()}` }, sk: { S: '-' }, v: { B: randomBytes(ITEM_BYTES) } };
  return dynamo.send(new PutItemCommand({ TableName: 'bench', Item, ConditionExpression: 'attribute_not_exists(pk)' }));
}

async function post(url) {
  const { statusCode, body } = await request(url, { method: 'POST', body: '{}' });
  await body.text();
  if (statusCode !== 200) throw new Error(`A relay answered with status ${statusCode}`);
}

/** They use the libraries that the nodes do, but sign nothing. */
export async function startRelays() {
  const children = [];
  const start = async (...next) => {
    children.push(fork(SELF, next, { execArgv: [] }));
    return (await once(children.at(-1), 'message'))[0];
  };
  const url = await start(await start());
  return { put: () => post(url), stop: () => children.map((child) => child.kill()) };
}

if (process.argv[1] === SELF) {
  const next = process.argv[2];
  const dynamo = new DynamoDBClient();
  const app = express().post('/', async (incoming, response) => {
    await once(incoming.resume(), 'end');
    await (next ? post(next) : barePut(dynamo));
    response.end('{}');
  });
  const server = app.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}/`));
  process.on('disconnect', () => process.exit());
}
