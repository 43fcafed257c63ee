// A wrapper that only edits fields needs the coding to be right on the wire, and the hosts can see to that without a
// look at the body. So it ships none of the code that `editable` has for telling coded bytes from decoded ones.

import { standardFetchDecodes } from "./coding.js";
import { copyResponse, dropCodingLabel, withMutableHeaders } from "./response.js";
import { runtime } from "./runtime.js";

/** Deno notes in a response's private state whether it decoded the body. `Deno.serve` obeys that, but a copy loses it. */
const decodedByDeno = (response: Response): boolean | undefined =>
  Object.getOwnPropertySymbols(response)
    .map((key) => Reflect.get(response, key)?.bodyDecoded)
    .find((note) => note !== undefined);

function wasDecoded(response: Response): boolean {
  const coding = response.headers.get("content-encoding") ?? "";
  if (runtime() === "deno") return decodedByDeno(response) ?? (coding === "gzip" || coding === "br");
  return standardFetchDecodes(coding);
}

/** As `editable`, for a response whose body goes on unread. */
export function editableToPassOn(response: Response): Response {
  // Bun lets a fetched response's fields be edited. It and workerd make the label true as they send the body.
  if (!response.url || runtime() === "bun") return withMutableHeaders(response);
  const copy = copyResponse(response, response.body);
  if (runtime() !== "workerd" && wasDecoded(response)) dropCodingLabel(copy);
  return copy;
}
