import { data, Form, Link } from "react-router";
import { rename, SHARED_AND_STALE, showPost } from "../blog.js";

export async function loader({ params: { id }, request }) {
  const headers = { "cdn-cache-control": SHARED_AND_STALE, "cache-tag": `post:${id}` };
  return data(await showPost(id, request.url), { headers });
}

export async function action({ params, request }) {
  rename(params.id, (await request.formData()).get("title"));
}

export const headers = ({ loaderHeaders }) => loaderHeaders;

export default function Post({ loaderData, params }) {
  return (
    <Form method="post">
      <p id="post">{loaderData}</p>
      <input name="title" />
      <button type="submit">Save</button>
      <Link id="away" to={`/plain?back=${params.id}`}>
        Away
      </Link>
    </Form>
  );
}
