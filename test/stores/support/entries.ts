import { HOUR, sampleEntry } from "../../../src/testing/probe.js";

export { HOUR };

/** Puts a text body. The URL key is the key unless it is given. */
export async function put(store, key, text, { urlKey = key, maxVariants = 32, bodyOf, ...fields } = {}) {
  const body = new TextEncoder().encode(text);
  return store.put(key, sampleEntry({ size: body.length, grace: 0, ...fields }), body, { urlKey, maxVariants, bodyOf });
}

/** The text bodies under a key, sorted. */
export async function bodies(store, key, reload = false) {
  const texts = [];
  for (const { ref } of await store.listCandidates(key, reload)) {
    const body = await store.getResponse(ref);
    if (body) texts.push(new TextDecoder().decode(body));
  }
  return texts.sort();
}

export const uniquePrefix = () => `${crypto.randomUUID()}:`;
