export { type AstroCacheContext, type AstroCacheProvider, cacheProvider } from "./adapters/astro.js";
