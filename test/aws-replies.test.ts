// Replies that AWS documents and the emulators never give, from a stand-in, through the real SDK.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { awsCategory } from '@varve/platform/aws';
import { openArchive, openStorage } from '@varve/storage/open';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { S3KeyStore } from '../packages/client/src/s3-key-store.js';
import { DynamoRecords } from '../packages/storage/src/aws/dynamo-records.js';
import { collect, refused } from './support/clients.js';
import { listening } from './support/proxy.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

const KEY = { partition: 'p', name: 'n' };
const s3Error = (status, code, headers) => [
  status,
  `<Error><Code>${code}</Code><Message>${code}</Message></Error>`,
  headers,
];
const dynamoError = (status, code) => [status, { __type: `com.amazonaws.dynamodb.v20120810#${code}`, message: code }];
const categoryOf = (call) =>
  call.then(
    () => 'ok',
    ({ category }) => category,
  );

/** `reply` is `[status, body, headers]`, or a function that gives that or answers by itself. */
async function answering(reply, attempts = 1) {
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const [status, content = '', headers] =
      (typeof reply === 'function' ? await reply(request, response, body) : reply) ?? [];
    if (status)
      response.writeHead(status, headers).end(typeof content === 'string' ? content : JSON.stringify(content));
  });
  const endpoint = `http://127.0.0.1:${await listening(server)}`;
  for (const name of ['AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL_DYNAMODB']) vi.stubEnv(name, endpoint);
  vi.stubEnv('AWS_MAX_ATTEMPTS', `${attempts}`);
  const [storage, archive, keyStore] = [
    await openStorage('aws://table/bucket'),
    await openArchive('s3://bucket', {}),
    new S3KeyStore(),
  ];
  onTestFinished(() => Promise.all([storage.close(), archive.close(), keyStore.close()]));
  const readKey = () => keyStore.read({ bucket: 'bucket', prefix: '', region: 'us-east-1' }, 'key');
  return { server, storage, records: storage.records, blobs: archive.blobs, readKey };
}

test.each([
  [409, 'OperationAborted', 'busy'],
  [429, 'TooManyRequests', 'busy'],
  [503, 'SlowDown', 'busy'],
  [400, 'KMS.ThrottlingException', 'busy'],
  ...['RequestTimeout', 'IncompleteBody', 'BadDigest', 'XAmzContentSHA256Mismatch'].map((code) => [
    400,
    code,
    'unavailable',
  ]),
  [307, 'TemporaryRedirect', 'unavailable'],
  [500, 'InternalError', 'unavailable'],
  ...['ExpiredToken', 'TokenRefreshRequired', 'KMS.DisabledException'].map((code) => [400, code, 'forbidden']),
  [404, 'NoSuchBucket', 'not-found'],
  [501, 'NotImplemented', 'fault'],
])('S3 %i %s is %s, to storage and to the key store', async (status, code, category) => {
  const { blobs, readKey } = await answering(s3Error(status, code));
  expect(await Promise.all([blobs.put('b', Uint8Array.of(1)), readKey()].map(categoryOf))).toEqual([
    category,
    category,
  ]);
});

test.each([
  ...[
    'ThrottlingException',
    'ProvisionedThroughputExceededException',
    'RequestLimitExceeded',
    'LimitExceededException',
    'ReplicatedWriteConflictException',
  ].map((code) => [400, code, 'busy']),
  [408, 'RequestTimeoutException', 'unavailable'],
  [400, 'RequestAbortedException', 'unavailable'],
  [500, 'InternalServerError', 'unavailable'],
  [400, 'MissingAuthenticationTokenException', 'forbidden'],
  [400, 'ResourceNotFoundException', 'not-found'],
  [400, 'ValidationException', 'fault'],
])('DynamoDB %i %s is %s', async (status, code, category) => {
  expect(await categoryOf((await answering(dynamoError(status, code))).records.get(KEY))).toBe(category);
});

test('a failure to get credentials may pass only once they have been had', () => {
  expect([false, true].map((hasWorked) => awsCategory({ name: 'CredentialsProviderError' }, hasWorked))).toEqual([
    'forbidden',
    'unavailable',
  ]);
});

test.each([
  '',
  '<?xml version="1.0"?>\n<Error><Code>InternalError</Code></Error>\n',
  '<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>',
])('status 200 with %j is not taken for an empty listing, nor for a deletion', async (body) => {
  const { blobs } = await answering([200, body]);
  expect(await Promise.all([collect(blobs.list('')), blobs.remove(['a'])].map(categoryOf))).toEqual([
    'unavailable',
    'unavailable',
  ]);
});

test('of the errors within a deletion, one that will not pass is the one reported', async () => {
  const errors = Object.entries({ a: 'InternalError', b: 'AllAccessDisabled' }).map(
    ([key, code]) => `<Error><Key>${key}</Key><Code>${code}</Code></Error>`,
  );
  const { blobs } = await answering([200, `<DeleteResult>${errors.join('')}</DeleteResult>`]);
  expect((await refused(blobs.remove(['a', 'b']), 'varve/storage-failed', 'b could not be deleted')).category).toBe(
    'forbidden',
  );
});

test('reads are consistent, go on past an empty page, and refuse what Varve did not write', async () => {
  const asked = [];
  const { records } = await answering(({ headers }, _, body) => {
    const { ConsistentRead, ExclusiveStartKey } = JSON.parse(body);
    asked.push(ConsistentRead);
    if (headers['x-amz-target'].endsWith('GetItem')) return [200, { Item: { pk: { S: 'p' }, sk: { S: 'n' } } }];
    return [
      200,
      ExclusiveStartKey
        ? { Items: [{ sk: { S: 'n' }, v: { B: 'AQ==' } }] }
        : { Items: [], LastEvaluatedKey: { pk: { S: 'p' } } },
    ];
  });
  await refused(records.get(KEY), 'varve/storage-failed', 'not written by Varve');
  expect([await collect(records.list('p')), asked]).toMatchObject([[{ name: 'n' }], [true, true, true]]);
});

test('a key is found in a bucket of another region', async () => {
  const { readKey } = await answering(({ headers }) =>
    headers.authorization.includes('/eu-west-1/')
      ? [200, 'key']
      : s3Error(301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-west-1' }),
  );
  expect(await readKey()).toEqual({ text: 'key' });
});

test.each([
  [{ Replicas: [{ RegionName: 'eu-west-1' }] }, 'global table'],
  [{ AttributeDefinitions: [] }, 'not the strings pk and sk'],
  [{ TableStatus: 'ARCHIVED' }, 'its status is ARCHIVED'],
  // These two get as far as the bucket.
  [{ TableStatus: 'UPDATING' }, 's3:ListBucket is denied'],
  [{ Replicas: [{}], MultiRegionConsistency: 'STRONG' }, 's3:ListBucket is denied'],
])('init on a table with %j says: %s', async (changes, text) => {
  const keys = ['pk', 'sk'].map((AttributeName) => ({ AttributeName, AttributeType: 'S' }));
  const Table = { TableStatus: 'ACTIVE', KeySchema: keys, AttributeDefinitions: keys, ...changes };
  const { storage } = await answering(({ method }) => (method === 'HEAD' ? [403] : [200, { Table }]));
  await refused(storage.initialize(), 'varve/storage-failed', text);
});

test('hundreds of slow reads at once do not time out waiting for a socket', async () => {
  const waiting = [];
  const { blobs } = await answering((_, response) => {
    if (waiting.push(response) === 200) for (const each of waiting) each.end('x');
  });
  expect(new Set(await Promise.all(Array.from({ length: 200 }, () => categoryOf(blobs.get('b')))))).toEqual(
    new Set(['ok']),
  );
});

test.each([
  ['create', [Uint8Array.of(1)]],
  ['replace', [Uint8Array.of(1), Uint8Array.of(2)]],
  ['remove', [Uint8Array.of(1)]],
])(
  "a %s that applied, and that AWS's SDK sent again after a 500, gives false for its caller to look into",
  async (method, args) => {
    const bodies = [];
    await answering(
      (_, __, body) =>
        bodies.push(String(body)) === 1
          ? dynamoError(500, 'InternalServerError')
          : dynamoError(400, 'ConditionalCheckFailedException'),
      3,
    );
    const client = new DynamoDBClient();
    onTestFinished(() => client.destroy());
    const records = new DynamoRecords(client, 'table', '');
    expect([await records[method](KEY, ...args), bodies]).toEqual([false, [bodies[0], bodies[0]]]);
  },
);

test('a body that trickles is given up, and a large upload is given longer than a small one', async () => {
  const { server, blobs, readKey } = await answering(
    ({ method }, response) => void (method === 'GET' && response.writeHead(200, { 'content-length': 1000 }).write('x')),
  );
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  const after = async (ms, call) => {
    const outcome = categoryOf(call());
    await once(server, 'request');
    await vi.advanceTimersByTimeAsync(0).then(() => new Promise((resolve) => setTimeout(resolve, 300)));
    vi.advanceTimersByTime(ms);
    return Promise.race([outcome, new Promise((resolve) => setTimeout(resolve, 1000, 'waiting'))]);
  };
  expect([await after(200_000, () => blobs.get('b')), await after(20_000, readKey)]).toEqual([
    'unavailable',
    'unavailable',
  ]);
  expect([
    await after(31_000, () => blobs.put('b', new Uint8Array(9))),
    await after(31_000, () => blobs.put('b', new Uint8Array(1e6))),
  ]).toEqual(['unavailable', 'waiting']);
});

test('a directory bucket, and a prefix that leaves no room for names, are refused', async () => {
  await refused(openStorage('aws://table/name--use1-az4--x-s3'), 'varve/invalid-url', 'directory bucket');
  await refused(openArchive(`s3://bucket/${'p'.repeat(600)}`, {}), 'varve/invalid-url', '512');
});
