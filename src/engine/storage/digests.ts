import type { ReadonlyFields } from "../../headers/fields.js";
import type { Digests } from "../../policy/selection.js";
import { selectingValue } from "../../policy/vary.js";
import { digest } from "../../support/digest.js";
import type { Awaitable } from "../../support/handler.js";
import type { Settings } from "../options/settings.js";

/** The digests of a request's varied fields, where the store needs them: the fields may be cookies. */
export function digestFields(
  settings: Settings,
  headers: ReadonlyFields,
  names: readonly string[],
): Awaitable<Digests | undefined> {
  if (settings.store.inProcess || !names.length) return;
  const present = [...new Set(names)].flatMap((name) => {
    const value = selectingValue(name, headers, settings.credentialHeaders);
    return value === null ? [] : digest(value).then((digested) => [name, digested] as const);
  });
  return Promise.all(present).then((pairs) => new Map(pairs));
}
