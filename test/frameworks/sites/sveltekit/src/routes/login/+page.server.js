import { SHARED, show } from "../../../blog.js";

export function load({ url, cookies, setHeaders }) {
  const user = url.searchParams.get("user");
  setHeaders({ "cache-control": SHARED });
  cookies.set("user", user, { path: "/" });
  return { text: show({ user }) };
}
