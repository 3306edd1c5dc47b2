// npm run example [-- --port N --url URL]
// Serves the page and, for its shared mode, the database. It has no users, so it answers only this machine.
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import express from 'express';
import { createClient } from 'varve';
import { createHandler } from 'varve/server';

const { values } = parseArgs({
  options: { port: { type: 'string', default: '8300' }, url: { type: 'string', default: 'file:.varve' } },
});

const client = await createClient(values.url);
await client.createDatabase('todos');

const { outputFiles } = await build({
  absWorkingDir: fileURLToPath(new URL('.', import.meta.url)),
  entryPoints: ['main.tsx', 'style.css', 'index.html'],
  loader: { '.html': 'copy' },
  bundle: true,
  splitting: true,
  format: 'esm',
  jsx: 'automatic',
  outdir: '/',
  write: false,
});
const files = new Map(outputFiles.map(({ path, text }) => [path.split(/[/\\]/).at(-1), text]));

// An app would look at the request's session here.
const authorize = (request, database, permission) =>
  ['127.0.0.1', 'localhost'].includes(request.hostname) && database === 'todos' && permission !== 'admin';

const server = express()
  .use('/varve', createHandler(client, { authorize }))
  .get('/{:name}', ({ params: { name = 'index.html' } }, response, next) =>
    files.has(name) ? response.type(name).send(files.get(name)) : next(),
  )
  .listen(Number(values.port), '127.0.0.1', (error) => {
    if (!error) return console.log(`http://127.0.0.1:${server.address().port}/`);
    console.error(`${error.message}. Choose another port: npm run example -- --port 8301`);
    process.exit(1);
  });

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => client.close().then(() => process.exit()));
