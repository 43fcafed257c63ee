import { runtime } from "./runtime.js";

export interface SignalLoan {
  /** The request's own signal, for which the loan steps aside. */
  original(): AbortSignal;
  end(): void;
}

/**
 * Makes `request.signal` what `get` gives. Servers know a request by its identity, so a copy would not do. What the
 * runtime derives from the request, as by `fetch(request)`, still follows the request's own signal.
 */
export function lendSignal(request: Request, get: () => AbortSignal): SignalLoan {
  const own = Object.getOwnPropertyDescriptor(request, "signal");
  const lend = () => Reflect.defineProperty(request, "signal", { get, configurable: true });
  const restore = () =>
    own ? Reflect.defineProperty(request, "signal", own) : Reflect.deleteProperty(request, "signal");
  let lent = lend();
  return {
    original() {
      if (!lent) return request.signal;
      restore();
      const { signal } = request;
      lend();
      return signal;
    },
    end() {
      if (lent) restore();
      lent = false;
    },
  };
}

/** Gives a request the signal of its copy, for a framework that goes on reading the request. It is read only on demand. */
export function adoptSignal(request: Request, copy: Request): void {
  const loan = lendSignal(request, () => {
    // The copy's signal follows the request's own, which must show while that link is made.
    loan.end();
    const { signal } = copy;
    lendSignal(request, () => signal);
    return signal;
  });
}

/** Whether the request's `signal` may be one that an outer cache has lent it. */
export const mayHaveLentSignal = (request: Request): boolean => Object.hasOwn(request, "signal");

/** Deno prints a warning once a served request's signal has been read, so there it is read only where it must be. */
export const warnsOfSignalReads = (): boolean => runtime() === "deno";
