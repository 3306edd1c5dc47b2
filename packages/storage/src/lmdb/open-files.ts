// An open file outlives its name, so LMDB goes on committing to a directory that has been deleted or replaced.
import { type BigIntStats, fstatSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DATA_FILE, DataFile } from './data-file.js';

const LOCK_FILE = 'lock.mdb';

const statOf = (path: string): BigIntStats | undefined => statSync(path, { bigint: true, throwIfNoEntry: false });

const isSameFile = (x: BigIntStats | undefined, y: BigIntStats | undefined): boolean =>
  x?.ino === y?.ino && x?.dev === y?.dev;

/** Tells whether the files that LMDB has open are still the ones that the next process would open. */
export class OpenFiles {
  private readonly paths: { readonly data: string; readonly lock: string };
  private readonly dataFile: DataFile;
  private readonly lock: BigIntStats | undefined;
  private data: BigIntStats;
  private transaction: number;
  /** Once set, it stays: what this process has in memory may no longer match any file. */
  private loss: string | undefined;

  /** To be made as soon as LMDB has opened the directory. */
  constructor(directory: string) {
    this.paths = { data: join(directory, DATA_FILE), lock: join(directory, LOCK_FILE) };
    this.dataFile = new DataFile(this.paths.data);
    this.data = fstatSync(this.dataFile.descriptor, { bigint: true });
    this.lock = statOf(this.paths.lock);
    this.transaction = this.dataFile.lastTransaction ?? 0;
  }

  /** One system call, while the data file is unchanged. */
  checkForReading(): void {
    const now = statOf(this.paths.data);
    const isUnchanged = isSameFile(now, this.data) && now?.ctimeNs === this.data.ctimeNs && now.size === this.data.size;
    this.report(isUnchanged ? undefined : this.findLossOfData(now));
  }

  checkForWriting(): void {
    this.report(this.findLossOfData(statOf(this.paths.data)) ?? this.findLossOfLock());
  }

  close(): void {
    this.dataFile.close();
  }

  private report(loss: string | undefined): void {
    this.loss ??= loss;
    const mend = 'This client or node can no longer use it. Start it again';
    if (this.loss) throw new Error(`${this.loss} while this process had it open. ${mend}`);
  }

  /** A process that opened a new lock file would write at the same time as this one. */
  private findLossOfLock(): string | undefined {
    return isSameFile(statOf(this.paths.lock), this.lock) ? undefined : `${LOCK_FILE} was deleted or replaced`;
  }

  private findLossOfData(now: BigIntStats | undefined): string | undefined {
    if (!now) return `${DATA_FILE} was deleted or moved`;
    if (!isSameFile(now, this.data)) return `${DATA_FILE} was replaced`;
    // `cp` over an existing file keeps its inode. LMDB itself never shortens the file, and never takes a commit back.
    const transaction = this.dataFile.lastTransaction ?? 0;
    if (now.size < this.data.size || transaction < this.transaction) return `${DATA_FILE} was cut or overwritten`;
    [this.data, this.transaction] = [now, transaction];
    return undefined;
  }
}
