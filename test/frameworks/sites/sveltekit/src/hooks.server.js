import { sequence } from "@sveltejs/kit/hooks";
import { httpCache } from "fetch-http-cache/sveltekit";
import { cache } from "./cache.js";

/** Sets the cookies that the test asks for. */
function before({ event, resolve }) {
  for (const [name, value, options] of JSON.parse(event.request.headers.get("x-cookies") ?? "[]")) {
    event.cookies.set(name, value, options);
  }
  return resolve(event);
}

const after = ({ event, resolve }) =>
  resolve(event, { transformPageChunk: ({ html }) => html.replace("</body>", "[after:yes]</body>") });

export const handle = sequence(before, httpCache(cache), after);
