import { once } from "node:events";

/** Bytes in a Worker's heap, and in its buffers. Taking a snapshot collects the garbage. */
export async function heldBytes(inspector: URL, worker: string) {
  const socket = new WebSocket(new URL(`/core:user:${worker}`, inspector), {
    headers: { origin: "http://localhost" },
  });
  await once(socket, "open");
  const call = (id: number, method: string) =>
    new Promise<Record<string, number>>((resolve, reject) => {
      socket.addEventListener("message", ({ data }) => {
        const answer = JSON.parse(data);
        if (answer.id !== id) return;
        if (answer.error) reject(new Error(answer.error.message));
        else resolve(answer.result);
      });
      socket.send(JSON.stringify({ id, method }));
    });
  await call(1, "HeapProfiler.takeHeapSnapshot");
  const { usedSize, backingStorageSize } = await call(2, "Runtime.getHeapUsage");
  socket.close();
  return { heap: usedSize!, buffers: backingStorageSize! };
}
