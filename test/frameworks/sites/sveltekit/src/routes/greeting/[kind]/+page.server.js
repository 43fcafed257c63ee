import { SHARED, show } from "../../../../blog.js";

export function load({ params, cookies, request, setHeaders }) {
  setHeaders(
    params.kind === "varied" ? { "cache-control": SHARED, vary: "Cookie" } : { "cache-control": "max-age=60" },
  );
  return {
    text: show({ visitor: cookies.get("visitor"), sent: request.headers.get("cookie"), padding: "-".repeat(2000) }),
  };
}
