import { lendSignal, type SignalLoan, warnsOfSignalReads } from "../../host/signal.js";
import type { Fill } from "./fill.js";

/**
 * Stands between a fill's client and its handler, so that the client's abort reaches the fill and not the handler. The
 * client's signal is read only where it matters, since making one is dear and Deno warns of it.
 */
export class ClientLink {
  readonly fill: Fill;
  readonly #request: Request;
  #loan: SignalLoan | undefined;
  #signal: AbortSignal | undefined;
  #following = false;

  constructor(fill: Fill, request: Request) {
    this.fill = fill;
    this.#request = request;
  }

  get hasAborted(): boolean {
    return this.#clientSignal().aborted;
  }

  #clientSignal(): AbortSignal {
    this.#signal ??= this.#loan ? this.#loan.original() : this.#request.signal;
    return this.#signal;
  }

  #onAbort(listener: () => void): void {
    const fill = this.fill;
    const signal = this.#clientSignal();
    if (signal.aborted) listener();
    signal.addEventListener("abort", listener);
    fill.done.then(() => fill.isWhole && signal.removeEventListener("abort", listener));
  }

  /** Lets the fill know when its client aborts. */
  follow(): void {
    if (this.#following) return;
    this.#following = true;
    this.#onAbort(() => this.fill.clientLeft());
  }

  /**
   * Lets the client's abort only bound the fill's time. A handler that has not asked for the fill's signal may have it
   * all the same, since `fetch(request)` takes it from inside a copy.
   */
  watch(): void {
    if (!warnsOfSignalReads()) this.#onAbort(() => this.fill.detach("aborted"));
  }

  /** Makes `signal` the fill's on the request that the handler gets, which may be the client's own. */
  lendTo(request: Request): void {
    const isClients = request === this.#request;
    if (isClients && this.#loan) return;
    // A fill will ask whether its client has left, which takes longer through the loan.
    if (isClients && !warnsOfSignalReads()) this.#clientSignal();
    const loan = lendSignal(request, () => {
      const { signal } = this.fill;
      this.follow();
      return signal;
    });
    if (!isClients) return;
    this.#loan = loan;
    this.fill.done.then(loan.end);
  }
}
