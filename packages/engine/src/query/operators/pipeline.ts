// Runs operators one after another.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Operator, Run, StageCounts, Stream } from './operator.js';
import { PipelineScope } from './scope.js';

/** The operators that one clause became. */
export interface Stage {
  readonly operators: readonly Operator[];
}

export function countsOf(stage: Stage, profile: Map<object, StageCounts>): StageCounts {
  const counts = profile.get(stage) ?? { rows: 0, segmentsRead: 0 };
  profile.set(stage, counts);
  return counts;
}

/** A stage's own fetches are those made while its output was awaited, less those made while its input was. */
function* metered(stream: Stream, counts: StageCounts, isOutput: boolean, execution: ExecutionContext): Stream {
  const sign = isOutput ? 1 : -1;
  let before = execution.segmentsRead;
  for (const item of stream) {
    if (item instanceof Promise) {
      yield item;
      continue;
    }
    counts.segmentsRead += sign * (execution.segmentsRead - before);
    if (isOutput) counts.rows += item.size;
    yield item;
    before = execution.segmentsRead;
  }
  counts.segmentsRead += sign * (execution.segmentsRead - before);
}

export function* runPipeline(stages: readonly Stage[], input: Stream, run: Run): Stream {
  const { profile, execution } = run;
  const scope = new PipelineScope(run);
  try {
    let stream = input;
    for (const stage of stages) {
      if (profile) stream = metered(stream, countsOf(stage, profile), false, execution);
      for (const operator of stage.operators) stream = operator.run(stream, scope);
      if (profile) stream = metered(stream, countsOf(stage, profile), true, execution);
    }
    yield* stream;
  } finally {
    scope.close();
  }
}
