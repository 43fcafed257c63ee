import { cacheTags } from "fetch-http-cache/sveltekit";

export const load = (event) => cacheTags(event, "posts");
