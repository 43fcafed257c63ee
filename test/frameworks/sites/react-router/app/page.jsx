import { data, Link, redirect, useSearchParams } from "react-router";
import { SHARED, show, userOf } from "../blog.js";

export function loader({ params, request }) {
  const shared = { "cache-control": SHARED };
  const user = new URL(request.url).searchParams.get("user");
  switch (params.page) {
    case "login":
      return data(show({ user }), { headers: { ...shared, "set-cookie": `user=${user}` } });
    case "account":
      return data(show({ user: userOf(request) }), { headers: { "cache-control": "private, max-age=60" } });
    case "moved":
      throw redirect("/posts/1", { status: 301, headers: shared });
    case "plain":
      return show({});
    default:
      throw data(null, { status: 404 });
  }
}

export const headers = ({ loaderHeaders }) => loaderHeaders;

export default function Page({ loaderData }) {
  const [query] = useSearchParams();
  return (
    <Link id="back" to={`/posts/${query.get("back")}`}>
      {loaderData}
    </Link>
  );
}
