import { fail } from "@sveltejs/kit";
import { cacheTags } from "fetch-http-cache/sveltekit";
import { rename, SHARED_AND_STALE, showPost } from "../../../../blog.js";

export async function load(event) {
  const { id } = event.params;
  event.setHeaders({ "cdn-cache-control": SHARED_AND_STALE });
  cacheTags(event, `post:${id}`);
  await event.fetch(`/api/authors/${id}`);
  return { id, text: await showPost(id, event.url) };
}

export const actions = {
  async save({ params, request }) {
    const title = (await request.formData()).get("title");
    if (!title) return fail(400);
    rename(params.id, title);
  },
};
