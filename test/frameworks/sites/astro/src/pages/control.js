import { control } from "../../blog.js";
import { cache } from "../cache.js";

export const POST = ({ request }) => control(cache, request);

export async function DELETE(context) {
  await context.cache.invalidate(await context.request.json());
  return new Response(null, { status: 204 });
}
