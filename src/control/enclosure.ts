// The validators' fallback gives way to a layer outside, and the same text written by hand must not. Only the text can
// tell the two apart, so on its way to such a layer the fallback has a space before its comma, which means the same
// (RFC 9110 §5.6.1). The outermost layer takes the space out again.

import { editable, isOrdinary } from "../host/response.js";
import { type Awaitable, isPromise } from "../support/handler.js";
import { CACHE_CONTROL } from "./layers.js";
import { type Fields, mark, marks } from "./marks.js";

const USUAL = ", no-cache";
const IN_TRANSIT = " , no-cache";

/** The requests whose response a layer is waiting for. */
const enclosed: WeakSet<Request> = /* @__PURE__ */ new WeakSet();

/** Leaves what the layers so far have done for those outside. */
export function handOutwards(request: Request, response: Response, fields: Fields): void {
  const field = fields[CACHE_CONTROL];
  if (field?.fallback && enclosed.has(request) && field.text?.includes(USUAL) && !field.text.includes(IN_TRANSIT)) {
    field.text = field.text.replace(USUAL, IN_TRANSIT);
    response.headers.set(CACHE_CONTROL, field.text);
  }
  mark(request, fields);
}

function restoreSpelling<Res extends Response | undefined>(request: Request, response: Res): Res {
  if (!isOrdinary(response)) return response;
  const text = response.headers.get(CACHE_CONTROL);
  if (!text?.includes(IN_TRANSIT)) return response;
  const usual = text.replace(IN_TRANSIT, USUAL);
  const field = marks.get(request)?.[0][CACHE_CONTROL];
  if (field?.text === text) field.text = usual;
  const result = editable(response);
  result.headers.set(CACHE_CONTROL, usual);
  return result as Res;
}

/** Calls the handler of a layer, or of a cache, that must tell the fallback from a policy written by hand. */
export function enclose<Res extends Response | undefined>(
  request: Request,
  callHandler: () => Awaitable<Res>,
): Awaitable<Res> {
  if (enclosed.has(request)) return callHandler();
  const succeed = (response: Res): Res => {
    enclosed.delete(request);
    return restoreSpelling(request, response);
  };
  const fail = (error: unknown): never => {
    enclosed.delete(request);
    throw error;
  };
  enclosed.add(request);
  try {
    const result = callHandler();
    return isPromise(result) ? result.then(succeed, fail) : succeed(result);
  } catch (error) {
    return fail(error);
  }
}
