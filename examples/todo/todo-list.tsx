import { memo, type ReactElement } from 'react';
import type { TxData } from 'varve';
import { useQuery, useTransact } from 'varve/react';
import { Choice } from './choice.js';
import type { Filter } from './filters.js';
import { schema, type Todo } from './schema.js';

/** A result keeps the objects of the rows that have not changed, so an edit renders only its own row. */
const Row = memo(function Row({ todo: { _id, title, done, project, owner } }: { todo: Todo }): ReactElement {
  const { transact, error } = useTransact();
  const change = (data: TxData<typeof schema.definition>): unknown => transact(data, { optimistic: true });
  const link = (attribute: 'todo/project' | 'todo/owner') => (id: number | undefined) =>
    change([id === undefined ? [':db/retract', _id, attribute] : [':db/add', _id, attribute, id]]);
  return (
    <li className={done ? 'done' : undefined}>
      <input
        type="checkbox"
        aria-label="Done"
        checked={done}
        onChange={() => change([{ 'db/id': _id, 'todo/done': !done }])}
      />
      <input
        key={title}
        aria-label="Title"
        defaultValue={title}
        onKeyDown={({ key, currentTarget }) => key === 'Enter' && currentTarget.blur()}
        onBlur={({ target }) => {
          const typed = target.value.trim();
          if (typed && typed !== title) change([{ 'db/id': _id, 'todo/title': typed }]);
          else target.value = title;
        }}
      />
      <Choice among="project" label="Project" none="No project" id={project?._id} onChange={link('todo/project')} />
      <Choice among="person" label="Owner" none="Nobody" id={owner?._id} onChange={link('todo/owner')} />
      <button type="button" aria-label="Delete" onClick={() => transact([[':db/retractEntity', _id]])}>
        ×
      </button>
      {error && <p role="alert">{error.message}</p>}
    </li>
  );
});

export function TodoList({ filter }: { filter: Filter }): ReactElement {
  const { data: todos, error } = useQuery(schema.queries.todo.find({ where: filter }));
  if (error) return <p role="alert">{error.message}</p>;
  if (!todos?.length) return <p className="note">{todos ? 'Nothing here.' : 'Loading…'}</p>;
  return (
    <ul>
      {todos.map((todo) => (
        <Row key={todo._id} todo={todo} />
      ))}
    </ul>
  );
}
