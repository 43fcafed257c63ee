import { cacheProvider } from "fetch-http-cache/astro";
import { makeCache } from "../blog.js";

export const cache = makeCache();

export default cacheProvider(cache);
