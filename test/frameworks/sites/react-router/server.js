import * as build from "virtual:react-router/server-build";
import { addCacheTags, withHttpCache } from "fetch-http-cache";
import { createRequestHandler } from "react-router";
import { cache } from "./app/cache.server.js";

const render = createRequestHandler(build);

export const fetch = withHttpCache(async (request) => {
  const page = `page:${new URL(request.url).pathname.replace(/((?<=\/)_)?\.data$/, "")}`;
  const response = await render(request);
  if (request.method === "POST" && response.status < 400) await cache.invalidateTags(page);
  return addCacheTags(response, page);
}, cache);
