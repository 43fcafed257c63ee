import { error, fail } from "@sveltejs/kit";
import { cacheTags } from "fetch-http-cache/sveltekit";
import { isDeleted, rename, SHARED_AND_STALE, showPost } from "../../../../blog.js";

export async function load(event) {
  const { id } = event.params;
  event.setHeaders({ "cdn-cache-control": SHARED_AND_STALE });
  cacheTags(event, `post:${id}`);
  if (isDeleted(id)) error(404);
  await event.fetch(`/api/authors/${id}`);
  await event.fetch(`/api/authors/posted-${id}`, { method: "POST" });
  return { id, text: await showPost(id, event.url) };
}

export const actions = {
  async save({ params, request }) {
    const title = (await request.formData()).get("title");
    if (!title) return fail(400);
    rename(params.id, title);
  },
};
