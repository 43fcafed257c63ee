import { withHttpCache } from "fetch-http-cache";

// The plain wrapper, as a site might have it without the provider.
const cached = withHttpCache((_request, next) => next(), { cacheStatus: "middleware" });

export const onRequest = ({ request, url }, next) =>
  url.pathname.startsWith("/wrapped/") ? cached(request, next) : next();
