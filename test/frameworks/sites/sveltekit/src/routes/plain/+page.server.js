import { show } from "../../../blog.js";

export function load({ url, setHeaders, getClientAddress }) {
  setHeaders({ "last-modified": new Date(0).toUTCString() });
  return { back: url.searchParams.get("back"), text: show({ address: getClientAddress() }) };
}
