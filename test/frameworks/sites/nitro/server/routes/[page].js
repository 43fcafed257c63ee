import { defineHandler, HTTPError, redirect, setCookie } from "nitro/h3";
import { control, SHARED, show, userOf } from "../../blog.js";
import { cache } from "../plugins/cache.js";

export default defineHandler((event) => {
  const { req, res, url, context } = event;
  const user = url.searchParams.get("user");
  switch (context.params.page) {
    case "login":
      res.headers.set("cache-control", SHARED);
      setCookie(event, "user", user);
      return show({ user });
    case "account":
      res.headers.set("cache-control", "private, max-age=60");
      return show({ user: userOf(req) });
    case "moved":
      res.headers.set("cache-control", SHARED);
      return redirect("/posts/1", 301);
    case "plain":
      return show({});
    case "control":
      return control(cache, req);
    default:
      throw new HTTPError("[page:not-found]", { status: 404 });
  }
});
