import { enclosures } from "../control/enclosure.js";
import { adoptMarks } from "../control/marks.js";
import { copyRequest } from "../host/request.js";
import { type Awaitable, andThen } from "../support/handler.js";

function withoutRange<Req extends Request>(request: Req): Req {
  const headers = new Headers(request.headers);
  headers.delete("range");
  headers.delete("if-range");
  return copyRequest(request, { headers });
}

/** Renders without the request's `Range`, since the handler cannot judge `If-Range` by validators that it never sees. */
export function renderWhole<Req extends Request, Res>(
  request: Req,
  render: (request: Req) => Awaitable<Res>,
): Awaitable<Res> {
  if (request.method !== "GET") return render(request);
  const copy = withoutRange(request);
  const enclosure = enclosures.get(request);
  if (enclosure) enclosures.set(copy, enclosure);
  return andThen(render(copy), (response) => {
    adoptMarks(request, copy);
    return response;
  });
}
