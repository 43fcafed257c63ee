// A handler cannot judge a range's condition by a validator that `withETag` added, since it never sees one. It would
// cut the range from content that may have changed, so such a request is rendered whole.

import { parseHttpDate } from "../headers/http-date.js";
import { discard, isOrdinary } from "../host/response.js";
import { type Awaitable, andThen } from "../support/handler.js";
import { memoryETagStore } from "./etag-store.js";
import { renderWhole } from "./render-whole.js";
import { shortHash } from "./sha-256.js";

/** A tag that `withETag` may have made. `freshWhen` and `setValidators` make theirs alike. */
const HASHED_TAG = /"[\w-]{20}"/;

type Validator = "etag" | "last-modified";

/** Whose validator a range depends on. */
type Author = "handler" | "wrapper" | "unknown";

type GuardedRender = <Req extends Request, Res extends Response | undefined>(
  request: Req,
  render: (request: Req) => Awaitable<Res>,
) => Awaitable<Res>;

interface RangeGuardOptions {
  /** The wrapper gives `Last-Modified` too. */
  addsDates: boolean;
  /** The handler may be called a second time for one request. */
  repeatable: boolean;
}

/** Whether the response answers a `Range` without showing that its content has the date in `If-Range`. */
function isUnconfirmedPart(request: Request, response: Response | undefined): response is Response {
  if (response?.status !== 206 && response?.status !== 416) return false;
  return response.headers.get("last-modified") !== request.headers.get("if-range");
}

/** Makes a function that renders a request, without its `Range` where that may depend on the wrapper's validator. */
export function guardRanges({ addsDates, repeatable }: RangeGuardOptions): GuardedRender {
  // The handler's own validators that could be taken for the wrapper's, by URL. An empty one says that it gave none.
  const handlersOwn = memoryETagStore();
  const keyOf = (validator: Validator, request: Request) => `${validator} ${shortHash(request.url)}`;

  function remember(request: Request, { headers }: Response): void {
    const etag = headers.get("etag");
    if (etag?.startsWith('"') && HASHED_TAG.test(etag)) handlersOwn.set(keyOf("etag", request), etag);
    if (addsDates) handlersOwn.set(keyOf("last-modified", request), headers.get("last-modified") ?? "");
  }

  function authorOf(request: Request): Author {
    const { headers } = request;
    if (request.method !== "GET" || !headers.has("range")) return "handler";
    const ifRange = headers.get("if-range");
    for (const tag of [ifRange, headers.get("if-match")]) {
      if (tag && HASHED_TAG.test(tag) && tag !== handlersOwn.get(keyOf("etag", request))) return "wrapper";
    }
    if (!addsDates || parseHttpDate(ifRange) === undefined) return "handler";
    const date = handlersOwn.get(keyOf("last-modified", request));
    if (date === undefined) return "unknown";
    return date === ifRange ? "handler" : "wrapper";
  }

  const renderByAuthor: GuardedRender = (request, render) => {
    const author = authorOf(request);
    if (author === "handler") return render(request);
    if (author === "wrapper" || !repeatable) return renderWhole(request, render);
    return andThen(render(request), (response) => {
      if (!isUnconfirmedPart(request, response)) return response;
      discard(response);
      return renderWhole(request, render);
    });
  };

  return (request, render) =>
    andThen(renderByAuthor(request, render), (response) => {
      if (isOrdinary(response) && response.status === 200) remember(request, response);
      return response;
    });
}
