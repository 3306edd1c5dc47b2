import { type DocumentOf, defineSchema } from 'varve';

export const schema = defineSchema({
  person: { name: { type: 'string', unique: 'identity', required: true } },
  project: { name: { type: 'string', unique: 'identity', required: true } },
  todo: {
    title: { type: 'string', required: true },
    done: { type: 'boolean', required: true },
    project: { ref: 'project' },
    owner: { ref: 'person' },
  },
});

export type Todo = DocumentOf<typeof schema, 'todo'>;

declare module 'varve/react' {
  interface Register {
    schema: typeof schema;
  }
}
