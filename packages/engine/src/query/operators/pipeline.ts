// Runs operators one after another.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import { type Wait, wait } from '../../runtime/task.js';
import type { Batch, Operator, Run, StageCounts, Stream } from './operator.js';
import { PipelineScope } from './scope.js';

/** The operators that one clause became. */
export interface Stage {
  readonly operators: readonly Operator[];
}

const MOST_STAGES_PER_STACK = 200;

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

async function nextBatch(iterator: Iterator<Batch | Wait>): Promise<Batch | undefined> {
  let item: Batch | Wait | undefined = Promise.resolve();
  while (item instanceof Promise) {
    await item;
    item = iterator.next().value;
  }
  return item;
}

/** Operators call one another, so a deep nest of long pipelines would overflow the stack. Each read here starts a new one. */
function* onFreshStack(stream: Stream): Stream {
  const iterator = stream[Symbol.iterator]();
  try {
    for (let batch = yield* wait(nextBatch(iterator)); batch; batch = yield* wait(nextBatch(iterator))) yield batch;
  } finally {
    queueMicrotask(() => iterator.return?.());
  }
}

const fusions = new WeakMap<readonly Stage[], Operator[]>();

/** For when nobody counts the rows between stages. */
function fused(stages: readonly Stage[]): Operator[] {
  let all = fusions.get(stages);
  if (all) return all;
  all = [];
  for (const operator of stages.flatMap(({ operators }) => operators)) {
    const both = all.at(-1)?.fusedWith?.(operator);
    if (both) all.pop();
    all.push(both ?? operator);
  }
  fusions.set(stages, all);
  return all;
}

export function* runPipeline(stages: readonly Stage[], input: Stream, run: Run): Stream {
  const { profile, execution } = run;
  const scope = new PipelineScope(run);
  run.openStages += stages.length;
  try {
    let stream = input;
    if (!profile) for (const operator of fused(stages)) stream = operator.run(stream, scope);
    else {
      for (const stage of stages) {
        stream = metered(stream, countsOf(stage, profile), false, execution);
        for (const operator of stage.operators) stream = operator.run(stream, scope);
        stream = metered(stream, countsOf(stage, profile), true, execution);
      }
    }
    yield* run.openStages > MOST_STAGES_PER_STACK ? onFreshStack(stream) : stream;
  } finally {
    run.openStages -= stages.length;
    scope.close();
  }
}
