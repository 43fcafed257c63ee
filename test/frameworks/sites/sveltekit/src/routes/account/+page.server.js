import { show, userOf } from "../../../blog.js";

export function load({ request, setHeaders }) {
  setHeaders({ "cache-control": "private, max-age=60" });
  return { text: show({ user: userOf(request) }) };
}
