// All that the engine knows of rules by route. Their code ships only with `routeRules`.

import type { ReadonlyFields } from "../../headers/fields.js";
import type { assessFreshness, Received } from "../../policy/freshness.js";
import type { RequestDirectives } from "../../policy/request-directives.js";
import type { SelectingRequest, SelectionRules } from "../../policy/selection.js";
import type { Refusal } from "../../policy/storability.js";
import type { Field } from "../../policy/stored-fields.js";

/** The rule of a request's URL. The keyed request carries it. */
export interface Rule {
  readonly pattern: string;
  readonly bypass: boolean;
  /** What is stored is for every version, and no answer removes it. */
  readonly immutable: boolean;
  /** In place of the option of that name. */
  readonly query: ((url: string) => string) | undefined;
  readonly tags: readonly string[];
  /** The field that shows a CDN those of its tags that a response lacks. */
  tagFields(headers: ReadonlyFields): Field[];
  /** What is left of a request's own directives. */
  directives(asked: RequestDirectives): RequestDirectives;
  /** What takes the place of `assessFreshness` for the response to this request. */
  freshnessFor(request: SelectingRequest, settings: SelectionRules): typeof assessFreshness;
  /** Why it forbids storing a response, if it does. */
  refusal(response: Received): Refusal | undefined;
}

/** What `routeRules` gives, for the option `rules`. */
export interface RouteRules {
  /** For the cache's own use: the rule of a URL. Its form may change. */
  ruleFor(url: string): Rule | undefined;
}
