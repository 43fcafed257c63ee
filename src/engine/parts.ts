import { Events, type Tally } from "./events.js";
import { Fills } from "./fill/fills.js";
import type { HttpCacheOptions } from "./options/options.js";
import { resolveSettings, type Settings } from "./options/settings.js";
import { Responder } from "./response/responder.js";
import { Storage } from "./storage/storage.js";

/** One cache: its settings, and the owners of all that it knows. */
export interface Cache {
  readonly settings: Settings;
  readonly events: Events;
  readonly storage: Storage;
  readonly fills: Fills;
  readonly responder: Responder;
}

export function assembleCache(options: HttpCacheOptions<never>, tally?: Tally): Cache {
  const settings = resolveSettings(options);
  const events = new Events(settings.onEvent, settings.waitUntil, tally);
  const storage = new Storage(settings, events);
  const fills = new Fills(settings, storage.purges);
  return { settings, events, storage, fills, responder: new Responder(settings, events, storage) };
}
