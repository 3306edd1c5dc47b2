interface Run {
  readonly from: number;
  readonly to: number;
  length: number;
}

/** The id that each entity will get in a new database. Ids are given out in order, so it keeps only runs of them. */
export class IdMap {
  private readonly runs: Run[] = [];

  constructor(private next: number) {}

  get(id: number): number | undefined {
    const run: Run | undefined = this.runs[this.runsUpTo(id) - 1];
    return run && id < run.from + run.length ? run.to + id - run.from : undefined;
  }

  add(id: number): void {
    const at = this.runsUpTo(id);
    const run: Run | undefined = this.runs[at - 1];
    if (run && run.from + run.length === id && run.to + run.length === this.next) run.length++;
    else this.runs.splice(at, 0, { from: id, to: this.next, length: 1 });
    this.next++;
  }

  /** How many runs begin at or before the id. */
  private runsUpTo(id: number): number {
    let [low, high] = [0, this.runs.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.runs[middle].from <= id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
