/**
 * Gives a copy what servers and frameworks hung on the original under these keys, such as Astro's cookies or a router's
 * `params`. A symbol that is not registered, or a name that starts with `_`, is the original's own private state.
 */
export function carryAttachments<Copy extends object>(original: object, copy: Copy, keys: (string | symbol)[]): Copy {
  for (const key of keys) {
    const isPublic = typeof key === "string" ? key[0] !== "_" : Symbol.keyFor(key);
    if (isPublic && !(key in copy)) copy[key as never] = original[key as never];
  }
  return copy;
}
