// The client in a browser, where every request goes to the service worker.
import { createComparison } from "./compare.js";

async function send(path, init) {
  const response = await fetch(path, { ...init, redirect: path.includes("/manual-redirect/") ? "manual" : "follow" });
  // No server stands between, to drop the body that a handler gives for a HEAD.
  const bytes = new Uint8Array(init.method === "HEAD" ? 0 : await response.arrayBuffer());
  // A browser hides all of a redirect, and has decoded whatever it is going to.
  const status = response.type === "opaqueredirect" ? 307 : response.status;
  const { "content-encoding": _, "content-length": __, ...fields } = Object.fromEntries(response.headers);
  return { status, fields, bytes, text: new TextDecoder().decode(bytes) };
}

const compare = createComparison();
globalThis.client = { send, compare: (path) => compare(send, path) };
