/** Something that one request finishes and others wait for. */
export class Latch {
  #isOpen = false;
  readonly #waiters = new Set<() => void>();

  open(): void {
    this.#isOpen = true;
    for (const wake of this.#waiters) wake();
  }

  /**
   * Resolves once the latch is open, or after `timeout` milliseconds. The promise and the timer are the waiter's own,
   * since in workerd the request that was to open it may end without a word.
   */
  wait(timeout: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.#isOpen) return resolve();
      const wake = () => {
        this.#waiters.delete(wake);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(wake, timeout);
      this.#waiters.add(wake);
    });
  }
}
