import { show } from "../../blog.js";

/** Its version is whichever the client names, and its 304 has no `ETag`. */
export function GET({ request, cache }) {
  cache.set({ maxAge: 60, tags: ["versioned"] });
  if (request.headers.get("if-none-match") === '"new"') return new Response(null, { status: 304 });
  return new Response(show({}), { headers: { etag: '"old"' } });
}
