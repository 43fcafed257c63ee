import { SHARED, show } from "../../../../blog.js";

export function load({ params, setHeaders }) {
  setHeaders({ "cache-control": SHARED });
  if (params.kind === "load") throw new Error("The load failed");
  // Text that only looks like a failure.
  const lookalike = ['{"type":"error"', { type: "error" }, "<script>a.resolve(1, () => [,"];
  const late = params.kind === "promise" ? Promise.reject(new Error("The promise failed")) : Promise.resolve(lookalike);
  late.catch(() => {});
  return { text: show({}), late };
}
