import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** Serves a Node listener on loopback until the test ends. A concurrent test must give its context. */
export async function listen(listener, context = { onTestFinished }) {
  const server = createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => void server.close().closeAllConnections();
  context.onTestFinished(stop);
  return { base: `http://127.0.0.1:${server.address().port}`, stop };
}

/** Serves `answer(request, call)`, which gives the fields, the status and a body in place of the count of calls. */
export async function serveAnswers(answer, context?) {
  const requests = [];
  const server = await listen(async (request, response) => {
    const call = requests.push(request);
    request.text = `${Buffer.concat(await request.toArray())}`;
    const [headers, status = 200, body = `${call}`] = await answer(request, call);
    response.writeHead(status, { date: new Date().toUTCString(), ...headers }).end(body);
  }, context);
  return { ...server, requests };
}
