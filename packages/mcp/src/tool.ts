import type { Claims } from '@varve/claims';
import type { Vocabulary } from '@varve/claims/parts';
import type { CallOptions, Connection } from '@varve/model';
import { z } from 'zod';

export interface Context {
  readonly conn: Connection;
  readonly claims: Claims;
  /** Of entities' names, and of who wrote a transaction. */
  readonly vocabulary: Vocabulary;
  /** Its signal is aborted if the caller cancels. */
  readonly options: CallOptions;
}

interface Definition<Shape extends z.ZodRawShape> {
  readonly name: string;
  readonly description: string;
  readonly input: Shape;
  /** Arguments that show its use. They end its description, and the error for arguments that do not fit. */
  readonly example: z.input<z.ZodObject<Shape>>;
  readonly writes?: boolean;
  run(input: z.output<z.ZodObject<Shape>>, context: Context): Promise<object>;
}

export interface Tool extends Omit<Definition<z.ZodRawShape>, 'input'> {
  readonly input: z.ZodObject;
}

/** An argument that it does not know is refused, since a misspelt filter would find too much. */
export function tool<Shape extends z.ZodRawShape>(definition: Definition<Shape>): Tool {
  return { ...definition, input: z.strictObject(definition.input) } as Tool;
}
