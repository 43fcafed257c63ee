import type { ResponseMaker } from "../../host/sending.js";
import { currentAge } from "../../policy/reuse.js";
import type { StoredEntry } from "../../stores/contract.js";
import { MAX_PREPARED } from "../../support/limits.js";
import type { Settings } from "../options/settings.js";
import { makerOf } from "./forms.js";

/** Makes an entry's response in one form, for as long as the entry is of this age. */
interface Prepared {
  readonly age: number;
  readonly make: ResponseMaker;
}

/** Plain hits, prepared once a second for each form. */
export class PreparedHits {
  readonly #settings: Settings;
  #byEntry = new WeakMap<StoredEntry, Prepared[]>();
  #count = 0;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get(entry: StoredEntry, form: number, now: number): ResponseMaker {
    const forms = this.#byEntry.get(entry) ?? this.#add(entry);
    const age = currentAge(entry, now);
    if (forms[form]?.age !== age) forms[form] = { age, make: makerOf(this.#settings, entry, form, now) };
    return forms[form].make;
  }

  #add(entry: StoredEntry): Prepared[] {
    if (++this.#count % MAX_PREPARED === 0) this.#byEntry = new WeakMap();
    const forms: Prepared[] = [];
    this.#byEntry.set(entry, forms);
    return forms;
  }
}
