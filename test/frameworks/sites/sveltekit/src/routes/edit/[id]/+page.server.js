import { redirect } from "@sveltejs/kit";
import { rename } from "../../../../blog.js";

export const actions = {
  async default({ params, request }) {
    rename(params.id, (await request.formData()).get("title"));
    redirect(303, `/posts/${params.id}`);
  },
};
