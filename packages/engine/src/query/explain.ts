import type { ExplainedStep } from '@varve/model';
import type { StageCounts } from './operators/operator.js';
import type { Plan } from './plan/plan.js';

/** The steps of some plans, with what a run of them counted. Each plan is shown once, since a rule's may lead back to itself. */
export function explainSteps(
  plans: readonly Plan[],
  profile: ReadonlyMap<object, StageCounts>,
  shown = new Set<Plan>(),
): ExplainedStep[] {
  const fresh = plans.filter((plan) => !shown.has(plan));
  for (const plan of fresh) shown.add(plan);
  return fresh
    .flatMap(({ steps }) => steps)
    .map((step) => {
      const { name, index, nested } = step.physical;
      const { rows = 0, segmentsRead = 0 } = profile.get(step) ?? {};
      const steps = explainSteps(nested?.() ?? [], profile, shown);
      return {
        clause: step.clause,
        operator: name,
        ...(index && { index }),
        estimatedRows: Math.ceil(step.estimatedRows),
        actualRows: rows,
        segmentsRead,
        ...(steps.length > 0 && { steps }),
      };
    });
}
