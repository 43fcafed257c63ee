import { data } from "react-router";
import { SHARED, show, userOf } from "../blog.js";

export function loader({ params, request }) {
  throw data(show({ user: userOf(request) }), { status: Number(params.status) });
}

export const headers = () => ({ "cache-control": SHARED });

export const ErrorBoundary = ({ error }) => <p>{error.data}</p>;

export default () => null;
