// What the two forms do. Each throws what the operator should read.

import type { HttpCache, InspectedResponse } from "../../index.js";
import { invalid } from "../../support/options.js";
import { counted, formatBytes, formatSeconds } from "./format.js";
import { html, type Markup } from "./html.js";
import { redactUrl } from "./redact.js";

export interface Submission {
  readonly cache: HttpCache<never>;
  readonly form: URLSearchParams;
  /** The origin as the server spells it, which behind a proxy is not the browser's. */
  readonly origin: string;
  readonly showQuery: boolean;
}

function absoluteUrl(typed: string, origin: string): string {
  const url = typed.startsWith("/") ? origin + typed : typed;
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) invalid("The URL", "absolute, or start with /", typed);
  return url;
}

const names = (list: readonly string[]) =>
  list.length ? list.map((name) => html`<code>${name}</code> `) : html`<span class="muted">none</span>`;

function variant({ status, age, ttl, size, tags, vary }: InspectedResponse): Markup {
  const state =
    ttl > 0
      ? html`<b class="type hit">fresh</b> for another ${formatSeconds(ttl)}`
      : html`<b class="type stale">stale</b> ${Number.isFinite(ttl) && `for ${formatSeconds(Math.abs(ttl))}`}`;
  return html`<li>
    <p>${state}</p>
    <dl class="facts">
      <dt>Status</dt><dd>${status}</dd>
      <dt>Age</dt><dd>${formatSeconds(age)}</dd>
      <dt>Size</dt><dd>${formatBytes(size)}</dd>
      <dt>Varies on</dt><dd>${names(vary)}</dd>
      <dt>Tags</dt><dd>${names(tags)}</dd>
    </dl></li>`;
}

export async function lookUp({ cache, form, origin, showQuery }: Submission): Promise<Markup> {
  const url = absoluteUrl(form.get("url")?.trim() ?? "", origin);
  const bucket = form.get("bucket");
  const found = await cache.inspect(url, bucket ? { bucket } : {});
  const amount = found.length ? counted(found.length, "response is", "responses are") : "Nothing is";
  return html`<p>${amount} stored for <span class="url">${redactUrl(url, showQuery)}</span></p>
    ${found.length > 0 && html`<ul class="rows">${found.map(variant)}</ul>`}`;
}

/** Purges, and gives the name of what was purged. */
async function purgeTarget({ cache, form, origin, showQuery }: Submission, soft: boolean): Promise<string> {
  const kind = form.get("kind");
  const target = form.get("target") ?? "";
  switch (kind) {
    case "url": {
      const url = absoluteUrl(target.trim(), origin);
      await cache.invalidateUrl(url, { soft });
      return redactUrl(url, showQuery);
    }
    case "path":
    case "prefix":
      await cache.invalidatePath(target.trim(), { soft, prefix: kind === "prefix" });
      return kind === "prefix" ? `${target} and below` : target;
    case "tag":
      await cache.invalidateTags(target, { soft });
      return `tag ${target}`;
    default:
      return invalid("kind", "url, path, prefix or tag", kind);
  }
}

export async function purge(submission: Submission): Promise<Markup> {
  const soft = submission.form.has("soft");
  const target = await purgeTarget(submission, soft);
  return html`<p><b class="type hit">${soft ? "Marked stale" : "Purged"}</b> <span class="url">${target}</span></p>`;
}
