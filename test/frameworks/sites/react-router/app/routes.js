import { route } from "@react-router/dev/routes";

export default [
  route("guarded/:status", "guarded.jsx"),
  route("posts/:id", "post.jsx"),
  route("streamed/:gate", "streamed.jsx"),
  route("control", "control.js"),
  route(":page", "page.jsx"),
];
