import { redirect } from "@sveltejs/kit";
import { SHARED } from "../../../blog.js";

export function load({ setHeaders }) {
  setHeaders({ "cache-control": SHARED });
  redirect(301, "/posts/1");
}
