import { defineHandler } from "nitro/h3";
import { SHARED, streamOf } from "../../../blog.js";

export default defineHandler(({ res, context }) => {
  res.headers.set("cache-control", SHARED);
  return streamOf(context.params.gate);
});
