import { StrictMode, Suspense } from 'react';
import { createRoot } from 'react-dom/client';
import { createClient } from 'varve';
import { VarveProvider } from 'varve/react';
import { App } from './app.js';
import { schema } from './schema.js';

const isShared = new URLSearchParams(location.search).has('shared');
const client = await createClient(isShared ? '/varve' : 'idb:todo-example');
const conn = await schema.connect(client, 'todos');

// With a request id, the first tab adds these and no later one does, even if they have been deleted since.
await conn.transact(
  [
    { 'todo/title': 'Take a core from the lake bed', 'todo/done': true, 'todo/project': 'field', 'todo/owner': 'me' },
    { 'todo/title': 'Count the layers', 'todo/done': false, 'todo/project': 'lab', 'todo/owner': 'team' },
    { 'todo/title': 'Open this page in a second tab', 'todo/done': false, 'todo/owner': 'me' },
    { 'db/id': 'field', 'project/name': 'Field work' },
    { 'db/id': 'lab', 'project/name': 'Laboratory' },
    { 'db/id': 'me', 'person/name': 'Me' },
    { 'db/id': 'team', 'person/name': 'The team' },
  ],
  { requestId: 'first todos' },
);

createRoot(document.getElementById('root') as HTMLElement).render(
  <StrictMode>
    <VarveProvider client={client} database="todos">
      <Suspense fallback={<p>Loading…</p>}>
        <App isShared={isShared} collections={schema.collections(conn)} />
      </Suspense>
    </VarveProvider>
  </StrictMode>,
);
