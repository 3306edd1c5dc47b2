import { type ReactElement, useActionState } from 'react';
import type { Collection } from 'varve';
import type { schema } from './schema.js';

type Draft = Record<'title' | 'project' | 'owner' | 'problem', string>;

const EMPTY: Draft = { title: '', project: '', owner: '', problem: '' };

export function NewTodo({ todos }: { todos: Collection<typeof schema.definition, 'todo'> }): ReactElement {
  const [draft, add] = useActionState(async (_: Draft, form: FormData): Promise<Draft> => {
    const [title, project, owner] = ['title', 'project', 'owner'].map((name) => String(form.get(name)).trim());
    try {
      // A project or a person is found by its name, or else is created with the to-do.
      await todos.save({
        title,
        done: false,
        project: project ? { name: project } : null,
        owner: owner ? { name: owner } : null,
      });
      return { ...EMPTY, project, owner };
    } catch (error) {
      return { title, project, owner, problem: (error as Error).message };
    }
  }, EMPTY);
  return (
    <form action={add}>
      <input
        name="title"
        aria-label="New to-do"
        placeholder="What is to be done?"
        defaultValue={draft.title}
        required
        pattern=".*\S.*"
      />
      <input name="project" aria-label="Its project" placeholder="Project" defaultValue={draft.project} />
      <input name="owner" aria-label="Its owner" placeholder="Owner" defaultValue={draft.owner} />
      <button type="submit">Add</button>
      {draft.problem && <p role="alert">{draft.problem}</p>}
    </form>
  );
}
