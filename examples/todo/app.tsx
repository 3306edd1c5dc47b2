import { type ReactElement, useState } from 'react';
import { VarveProvider } from 'varve/react';
import { type Filter, Filters } from './filters.js';
import { NewTodo } from './new-todo.js';
import type { schema } from './schema.js';
import { TimeSlider } from './time-slider.js';
import { TodoList } from './todo-list.js';

interface Props {
  isShared: boolean;
  collections: ReturnType<typeof schema.collections>;
}

export function App({ isShared, collections }: Props): ReactElement {
  const [filter, setFilter] = useState<Filter>({});
  const [asOf, setAsOf] = useState<number | null>(null);
  return (
    <main>
      <header>
        <h1>To do</h1>
        <nav>
          <a href="/" aria-current={!isShared}>
            In this browser
          </a>
          <a href="/?shared" aria-current={isShared}>
            On the server
          </a>
        </nav>
      </header>
      <TimeSlider asOf={asOf} onChange={setAsOf} />
      <VarveProvider asOf={asOf}>
        <Filters filter={filter} onChange={setFilter} />
        <fieldset disabled={asOf !== null}>
          <NewTodo todos={collections.todo} />
          <TodoList filter={filter} />
        </fieldset>
      </VarveProvider>
    </main>
  );
}
