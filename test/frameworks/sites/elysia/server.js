import { Elysia } from "elysia";
import { withHttpCache } from "fetch-http-cache";
import { serve } from "srvx";
import { control, makeCache, rename, SHARED, SHARED_AND_STALE, show, showPost, streamOf, userOf } from "./blog.js";

const cache = makeCache({ defaultTtl: 0, maxHeuristicTtl: 0 });

const app = new Elysia()
  .get("/posts/:id", ({ params: { id }, request, set }) => {
    set.headers["cdn-cache-control"] = SHARED_AND_STALE;
    set.headers["cache-tag"] = `post:${id}`;
    return showPost(id, request.url);
  })
  .post("/posts/:id", ({ params: { id }, body, request, redirect }) => {
    rename(id, body.title);
    return redirect(request.url, 303);
  })
  .get("/login", ({ query: { user }, cookie, set }) => {
    set.headers["cache-control"] = SHARED;
    cookie.user.value = user;
    return show({ user });
  })
  .get("/account", ({ request, set }) => {
    set.headers["cache-control"] = "private, max-age=60";
    return show({ user: userOf(request) });
  })
  .get("/moved", ({ set, status }) => {
    set.headers["cache-control"] = SHARED;
    set.headers.location = "/posts/1";
    return status(301);
  })
  .get("/streamed/:gate", ({ params }) => new Response(streamOf(params.gate), { headers: { "cache-control": SHARED } }))
  .get("/generated", function* ({ set }) {
    set.headers["cache-control"] = SHARED;
    yield show({ start: "yes" });
    yield "[end:yes]";
  })
  .get("/plain", () => show({}))
  .get("/gone", ({ status }) => status(404, "[page:not-found]"))
  .post("/control", ({ request }) => control(cache, request), { parse: "none" });

serve({ fetch: withHttpCache(app.fetch, cache), hostname: "127.0.0.1" });
