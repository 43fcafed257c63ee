// Whether a handler's Content-Encoding is true of its bytes. The label alone does not say: a rebuilt result of `fetch`
// keeps it on decoded bytes, and workerd takes it as an order to code.

import { codingOf, isStillCoded, mayBeCoded } from "./coding.js";
import { copyResponse, dropCodingLabel, fetchedSource, keepSource } from "./response.js";
import { runtime } from "./runtime.js";
import { tee } from "./stream.js";

const CHECKABLE = ["gzip", "zstd", "deflate", "br"];

const isCheckable = ({ headers, status }: Response): boolean =>
  headers.has("content-encoding") && status !== 206 && CHECKABLE.includes(codingOf(headers));

/** Whether the label must be checked before the response is sent. workerd makes it true by itself. */
export const needsCheckToSend = (response: Response): boolean =>
  isCheckable(response) && runtime() !== "workerd" && !fetchedSource(response) && !!response.body;

/** Whether the label must be checked before the body is read. On workerd a fetched body keeps it either way. */
export const needsCheckToRead = (response: Response): boolean =>
  isCheckable(response) && runtime() === "workerd" && !!fetchedSource(response) && !!response.body;

async function startsCoded(sample: ReadableStream<Uint8Array>, headers: Headers): Promise<boolean> {
  const reader = sample.getReader();
  // The client meets a failure when it reads.
  const start = (await reader.read().catch(() => {}))?.value;
  reader.cancel().catch(() => {});
  return !(start instanceof Uint8Array) || !start.length || mayBeCoded(start, codingOf(headers));
}

/** The response without its label, if the first bytes show that to be untrue. */
export async function checkLabel(response: Response): Promise<Response> {
  const [sample, body] = tee(response.body as ReadableStream<Uint8Array>);
  const checked = keepSource(response, copyResponse(response, body));
  const isCoded = fetchedSource(response) ? isStillCoded : startsCoded;
  if (!(await isCoded(sample, checked.headers))) dropCodingLabel(checked);
  return checked;
}

/** The length of the body as it will be read, where the fields state it. CORS shows a coded length but hides the coding. */
export function statedLength(response: Response): number | undefined {
  const length = response.headers.get("content-length") ?? "";
  if (!/^\d{1,15}$/.test(length) || response.headers.has("content-encoding")) return;
  if (runtime() !== "browser" || fetchedSource(response)?.type !== "cors") return Number(length);
}

/** Whether a whole body is in the coding of its label, if it has one. `undefined` where there is no telling. */
export function isLabelTrue(body: Uint8Array, headers: Pick<Headers, "get">): boolean | undefined {
  const coding = codingOf(headers);
  if (!CHECKABLE.includes(coding)) return true;
  if (!body.length || !mayBeCoded(body, coding)) return false;
  // Brotli has no signature, so a binary type that workerd has yet to code looks the same.
  const ambiguous = coding === "br" && runtime() === "workerd";
  return ambiguous && !/^text|json|xml|script/i.test(headers.get("content-type") ?? "") ? undefined : true;
}
