// A body is a short text that names its call. In a heavy history each letter stands at the start of a long run of bytes.

export const LENGTH = 24;
const CHUNKS = 3;

export const bytesPerLetter = (plan) => (plan.heavy ? 384 * 1024 : 1);

export function textOf({ random, plan }, call) {
  return `${call.id}.`.repeat(LENGTH).slice(0, plan.heavy ? random.pick(LENGTH, 32) : LENGTH);
}

function encode(plan, text) {
  const step = bytesPerLetter(plan);
  const bytes = new Uint8Array(text.length * step);
  for (let index = 0; index < text.length; index++) bytes[index * step] = text.charCodeAt(index);
  return bytes;
}

/** The letters in a chunk that begins at this offset of its body. */
export function decode(plan, bytes, offset) {
  const step = bytesPerLetter(plan);
  let text = "";
  for (let index = (step - (offset % step)) % step; index < bytes.length; index += step) {
    text += String.fromCharCode(bytes[index]);
  }
  return text;
}

/** A body in chunks, which may fail, hang, fall short of its length or stop without a word on an abort. */
export function slowBody(world, call, text, signal, hasLength) {
  const { random, scheduler, plan } = world;
  const fault = random.chance(plan.originFaults) && random.pick("fail", hasLength && "short", plan.hangs && "hang");
  const size = Math.ceil(text.length / CHUNKS);
  const faultAt = size * random.below(CHUNKS);
  const pauseAt = random.chance(plan.slowOrigin / 3) && size;
  let sent = 0;
  call.source = { pulled: 0, chunk: size * bytesPerLetter(plan) };

  function end(how) {
    call.cut = how !== "ends";
    call.ended = scheduler.note("call", call.id, "body", how);
  }

  async function pull(controller) {
    await (sent === pauseAt ? scheduler.sleep(1100) : scheduler.turn());
    if (fault === "hang" && sent === faultAt) await world.hang("body", call.client);
    if (call.ended) return;
    if (signal?.aborted) {
      end("stops on its signal");
      return random.chance(0.7) ? controller.close() : controller.error(new Error("aborted"));
    }
    if (sent >= text.length) {
      end("ends");
      return controller.close();
    }
    if (fault && fault !== "hang" && sent === faultAt) {
      call.broken = true;
      end(fault === "short" ? "falls short" : "fails");
      return fault === "short" ? controller.close() : controller.error(new Error("body fault"));
    }
    const chunk = encode(plan, text.slice(sent, sent + size));
    sent += size;
    call.source.pulled += chunk.length;
    controller.enqueue(chunk);
    world.weigh();
  }

  return new ReadableStream({ pull, cancel: () => call.ended || end("is cancelled") }, { highWaterMark: 0 });
}
