import { afterGate, SHARED, show } from "../../../../blog.js";

export function load({ params, fetch, setHeaders }) {
  setHeaders({ "cache-control": SHARED });
  const late = afterGate(params.gate).then((end) => fetch(`/api/authors/${params.gate}`).then(() => end));
  return { text: show({ start: "yes" }), late };
}
