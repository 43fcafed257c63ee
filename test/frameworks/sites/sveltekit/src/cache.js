import { makeCache } from "../blog.js";

export const cache = makeCache();
