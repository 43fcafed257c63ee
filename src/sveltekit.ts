export type { RequestEventLike } from "./adapters/sveltekit/event.js";
export { cacheTags } from "./adapters/sveltekit/tags.js";
export { httpCache } from "./adapters/sveltekit.js";
