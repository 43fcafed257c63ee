import { parseList } from "./list.js";

/** The `host` and `proto` parameters of `Forwarded` (RFC 7239 §5), or `null` for none. The others differ by client. */
export function forwardedRoute(value: string | null): string | null {
  if (!value) return null;
  const route = parseList(value)
    .flatMap((element) => element.split(";"))
    .filter((pair) => /host|proto/i.test(pair));
  return route.length ? route.map((pair) => pair.trim()).join(";") : null;
}
