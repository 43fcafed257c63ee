import { cacheTags } from "fetch-http-cache/sveltekit";
import { SHARED, show } from "../../../../../blog.js";

export function GET(event) {
  cacheTags(event, `author:${event.params.id}`);
  return new Response(show({}), { headers: { "cache-control": SHARED } });
}

export const POST = GET;
