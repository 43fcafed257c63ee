/** Two streams of a body's bytes. Some servers' bodies are no `ReadableStream`, and offer only `getReader`. */
export function tee<Chunk>(body: ReadableStream<Chunk>): [ReadableStream<Chunk>, ReadableStream<Chunk>] {
  const reader = body.getReader();
  const source: UnderlyingDefaultSource<Chunk> = {
    async pull(controller) {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  };
  return new ReadableStream(source, { highWaterMark: 0 }).tee();
}
