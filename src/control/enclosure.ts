import { type Awaitable, isPromise } from "../support/handler.js";

/** The time during which a layer, or a cache, waits for a request's response. */
export interface Enclosure {
  open: boolean;
  /** Set by the fallback, which is spelled otherwise while the enclosure is open. */
  restoreSpelling?: (response: Response | undefined) => void;
}

/** The outermost enclosure of each request. */
export const enclosures: WeakMap<Request, Enclosure> = /* @__PURE__ */ new WeakMap();

/** Calls the handler of a layer, or of a cache, that must tell the fallback from a policy written by hand. */
export function enclose<Res extends Response | undefined>(
  request: Request,
  callHandler: () => Awaitable<Res>,
): Awaitable<Res> {
  if (enclosures.get(request)?.open) return callHandler();
  const enclosure: Enclosure = { open: true };
  const succeed = (response: Res): Res => {
    enclosure.open = false;
    enclosure.restoreSpelling?.(response);
    return response;
  };
  const fail = (error: unknown): never => {
    enclosure.open = false;
    throw error;
  };
  enclosures.set(request, enclosure);
  try {
    const result = callHandler();
    return isPromise(result) ? result.then(succeed, fail) : succeed(result);
  } catch (error) {
    return fail(error);
  }
}
