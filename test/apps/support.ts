import { once } from 'node:events';
import { createHandler } from '@varve/server';
import { build } from 'esbuild';
import express from 'express';
import { onTestFinished } from 'vitest';
import { root } from '../../scripts/paths.js';

/** Resolves to the app's origin. It is stopped when the test ends, or by `stop`. */
export async function listening(app, port = 0) {
  const server = app.listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return { origin: `http://127.0.0.1:${server.address().port}`, port: server.address().port, stop };
}

/** An app that parses JSON, as most do, with a handler at /api/varve. */
export function appFor(client, options = {}) {
  return express()
    .use(express.json({ limit: 100 }))
    .use('/api/varve', createHandler(client, { authorize: () => true, ...options }));
}

const GLOBALS = `
  import * as React from 'react';
  import * as ReactDom from 'react-dom/client';
  import * as varve from 'varve';
  import * as hooks from 'varve/react';
  import { indexedDbStorage } from '@varve/storage/indexeddb';
  const h = React.createElement;
  const root = ReactDom.createRoot(document.querySelector('main'));
  const render = (element) => root.render(h(React.StrictMode, null, element));
  Object.assign(window, varve, hooks, { React, h, render, indexedDbStorage });`;
let script;

/** Serves a page that has Varve, its hooks and React as globals, in front of whatever else the app serves. */
export async function blankPage(app = express()) {
  script ??= build({ stdin: { contents: GLOBALS, resolveDir: root }, bundle: true, write: false });
  const [{ text }] = (await script).outputFiles;
  app.get('/', (_, response) => response.send('<meta charset="utf-8"><main></main><script src="/script.js"></script>'));
  app.get('/script.js', (_, response) => response.type('js').send(text));
  return (await listening(app)).origin;
}
