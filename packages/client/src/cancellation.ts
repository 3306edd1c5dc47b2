/** As an `AbortController` with one listener. Making one of those would be a tenth of a small call's time. */
export class Cancellation {
  /** Set once it is cancelled. */
  reason: Error | undefined;
  private listener: ((reason: Error) => void) | undefined;

  cancel(reason = new Error('the call was given up')): void {
    if (this.reason) return;
    this.reason = reason;
    this.listener?.(reason);
  }

  /** Calls back at once if it has been cancelled already. */
  onCancel(listener: (reason: Error) => void): void {
    this.listener = listener;
    if (this.reason) listener(this.reason);
  }
}
