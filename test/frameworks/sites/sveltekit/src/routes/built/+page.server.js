import { cacheTags } from "fetch-http-cache/sveltekit";
import { SHARED } from "../../../blog.js";

export const prerender = true;

export function load(event) {
  event.setHeaders({ "cache-control": SHARED });
  cacheTags(event, "built");
}
