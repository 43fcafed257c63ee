import { makeCache } from "../blog.js";

export const cache = makeCache({
  defaultTtl: 0,
  maxHeuristicTtl: 0,
  shouldStore: (_, { status }) => status < 400 || status === 404,
});
