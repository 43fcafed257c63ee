// What `onPurge` is told, and what a purge owes to it.
import { SITE } from "../plan.ts";
import { before } from "./facts.ts";

function describes({ what }, purge) {
  const { kind, path, prefix, tag, soft } = purge;
  const subject = {
    url: what.reason === "url" && what.url === SITE + path,
    tag: what.reason === "tags" && `${what.tags}` === tag,
    path: what.reason === "path" && what.path === path && what.prefix === prefix,
    clear: what.reason === "clear",
  };
  return subject[kind] && what.soft === soft;
}

export function judgeNotice({ plan, notices, troubles, released }, purge) {
  if (purge.kind === "PUT") {
    if (purge.error) return "threw";
    // Its notice goes in the background, so only a store can hold it up.
    const waitedToTheEnd = before(purge.began, released) && !before(purge.ended, released);
    return waitedToTheEnd && !troubles.length ? "write held up" : undefined;
  }
  if (purge.error) return troubles.length || plan.onPurge ? undefined : "threw";
  const isPassedOn = (notice) =>
    describes(notice, purge) && before(purge.began, notice.told) && before(notice.passedOn, purge.resolved);
  if (plan.onPurge && !notices.some(isPassedOn)) return "purge not passed on";
}
