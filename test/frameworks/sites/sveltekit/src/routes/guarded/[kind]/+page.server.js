import { error, redirect } from "@sveltejs/kit";
import { userOf } from "../../../../blog.js";

export async function load({ params, request, parent }) {
  await parent();
  if (params.kind === "refused") error(403, `[user:${userOf(request)}]`);
  redirect(303, `/users/${userOf(request)}`);
}
