// No answer is older than one that the same instance has already given.
import { SITE } from "../plan.ts";
import { before, endOf, isStorable, lullAfter, mayBeBypassed, storeMayMiss, suits } from "./facts.ts";

/** Whether the earlier client was given a whole response that its instance was to keep, and that suits this one. */
function wasGiven(world, earlier, client) {
  const { maker, voucher } = earlier.answer ?? {};
  if (!maker || maker.part || voucher.failed || voucher.cut || earlier.left) return false;
  const isRefused = ({ url, at }) => url === SITE + client.path && before(voucher.began, at);
  return (
    earlier.gateway.cache === client.gateway.cache &&
    before(earlier.done, client.began) &&
    // A client is not held for `shouldStore`, nor for a body that it does not get.
    (before(lullAfter(world, endOf(voucher)), client.began) ||
      (!world.plan.shouldStore && earlier.answer.text === maker.body)) &&
    !mayBeBypassed(voucher.client) &&
    voucher.client.fields["cache-control"] !== "no-store" &&
    [maker, voucher].every((call) => isStorable(world, call) && suits(world, call, client)) &&
    !world.events.some(isRefused) &&
    !storeMayMiss(world, voucher.client.began, client.answered)
  );
}

export function judgeOrder(world, client) {
  const { maker, voucher } = client.answer ?? {};
  if (!voucher || voucher.client === client) return;
  const isNewer = (earlier) => earlier.answer?.voucher && before(voucher.began, earlier.answer.voucher.client.began);
  const given = world.clients.findLast((earlier) => isNewer(earlier) && wasGiven(world, earlier, client));
  if (!given) return;
  const newer = given.answer.voucher;
  // RFC 9111 §4.1 has a cache keep a response with `Vary` beside one without, and prefer it.
  const forms = [maker ?? voucher, voucher, given.answer.maker, newer].map(({ terms }) => `${terms.vary}`);
  if (new Set(forms).size > 1) return;
  const wasFollowed = !!newer.source && newer.client !== given && !before(lullAfter(world, endOf(newer)), client.began);
  if (wasFollowed) return "older answer after following";
  const mayBeUncovered = world.plan.stepsBack || world.purges.some(({ kind }) => kind === "tag");
  return (!maker || maker.part) && mayBeUncovered ? "older part or head uncovered" : "older answer";
}
