import { error } from "@sveltejs/kit";
import { SHARED } from "../../../blog.js";

export function load({ setHeaders }) {
  setHeaders({ "cache-control": SHARED });
  error(404);
}
