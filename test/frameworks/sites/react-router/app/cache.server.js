import { makeCache } from "../blog.js";

export const cache = makeCache({ defaultTtl: 0, maxHeuristicTtl: 0 });
