import { copyResponse } from "../host/response.js";

// These take the request and not its signal, since Node passes an abort on only while the request lives.

/** Rejects as soon as the request aborts, as `fetch` does, though the fill may go on for others. */
export function abortable<T>(work: Promise<T>, request: Request, giveUp: () => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = () => {
      reject(request.signal.reason);
      giveUp();
    };
    if (request.signal.aborted) onAbort();
    request.signal.addEventListener("abort", onAbort);
    work.then(resolve, reject).finally(() => request.signal.removeEventListener("abort", onAbort));
  });
}

/** The response with a body that fails in the same way. */
export function withAbortableBody(response: Response, request: Request): Response {
  const reader = response.body?.getReader();
  if (!reader) return response;
  const cancel = () => reader.cancel().catch(() => {});
  const pull = async (controller: ReadableStreamDefaultController) => {
    const { done, value } = await abortable(reader.read(), request, cancel);
    if (done) controller.close();
    else controller.enqueue(value);
  };
  return copyResponse(response, new ReadableStream({ pull, cancel }, { highWaterMark: 0 }));
}
