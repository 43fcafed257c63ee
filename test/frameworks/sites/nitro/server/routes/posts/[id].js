import { defineHandler, redirect } from "nitro/h3";
import { rename, SHARED_AND_STALE, showPost } from "../../../blog.js";

export default defineHandler(async ({ req, res, url, context }) => {
  const { id } = context.params;
  if (req.method === "POST") {
    rename(id, (await req.formData()).get("title"));
    return redirect(`/posts/${id}`, 303);
  }
  res.headers.set("cdn-cache-control", SHARED_AND_STALE);
  res.headers.set("cache-tag", `post:${id}`);
  return showPost(id, url);
});
