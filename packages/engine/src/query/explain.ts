import type { ExplainedStep } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { type Task, type Wait, wait } from '../runtime/task.js';
import { Snapshot } from '../snapshot/snapshot.js';
import type { StageCounts } from './operators/operator.js';
import type { Plan } from './plan/plan.js';

/** One run of a plan, and what it counted. */
export interface Attempt {
  readonly plan: Plan;
  readonly profile: Map<object, StageCounts>;
  /** How much of the plan was expected to run. It is less than 1 for an ordered scan. */
  readonly share: number;
}

/** Each plan is shown once, since a rule's may lead back to itself. */
function stepsOf(plans: readonly Plan[], attempt: Attempt, shown: Set<Plan>): ExplainedStep[] {
  const fresh = plans.filter((plan) => !shown.has(plan));
  for (const plan of fresh) shown.add(plan);
  return fresh
    .flatMap(({ steps }) => steps)
    .map((step) => {
      const { name, index, nested } = step.physical;
      const { rows = 0, segmentsRead = 0 } = attempt.profile.get(step) ?? {};
      const steps = stepsOf(nested?.() ?? [], attempt, shown);
      return {
        clause: step.clause,
        operator: name,
        ...(index && { index }),
        estimatedRows: Math.ceil(step.estimatedRows * attempt.share),
        actualRows: rows,
        segmentsRead,
        ...(steps.length > 0 && { steps }),
      };
    });
}

function abandoned(steps: ExplainedStep[]): ExplainedStep {
  const clause = `(and ${steps.map(({ clause }) => clause).join(' ')})`;
  const segmentsRead = steps.reduce((sum, step) => sum + step.segmentsRead, 0);
  return { clause, operator: 'abandoned', estimatedRows: 0, actualRows: 0, segmentsRead, steps };
}

/** The steps of the last attempt, after one step for each attempt that was given up. */
export function explainAttempts(attempts: readonly Attempt[]): ExplainedStep[] {
  return attempts.flatMap((attempt, i) => {
    const steps = stepsOf([attempt.plan], attempt, new Set());
    return i === attempts.length - 1 ? steps : abandoned(steps);
  });
}

/** Runs a task, and notes among its fetches the segments that it reads from local storage, for which it does not wait. */
export function* countingReads<T>(task: Task<T>, sources: Iterable<unknown>, execution: ExecutionContext): Task<T> {
  const caches = [...sources].flatMap((source) => (source instanceof Snapshot ? source.store.segments : []));
  const counted = (resume: () => IteratorResult<Wait, T>): IteratorResult<Wait, T> => {
    for (const cache of caches) cache.onRead = (name) => execution.noteFetch(name);
    try {
      return resume();
    } finally {
      for (const cache of caches) cache.onRead = undefined;
    }
  };
  let step = counted(() => task.next());
  while (!step.done) {
    const [outcome] = yield* wait(Promise.allSettled([step.value]));
    step = counted(() => (outcome.status === 'rejected' ? task.throw(outcome.reason) : task.next()));
  }
  return step.value;
}
