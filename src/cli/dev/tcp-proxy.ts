import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import { attempt, type Failure } from "../failure.ts";
import { HOST } from "./miniflare-options.ts";

/** Holds the port while workerd is replaced, so that a client waits and is not refused. */
export interface TcpProxy {
  readonly origin: string;
  /** Sets the port of workerd. While the port is undefined, new connections wait. */
  readonly forwardTo: (port: number | undefined) => void;
}

const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true };

function forward(client: Socket, port: number): void {
  const worker = connect({ ...SOCKET_OPTIONS, host: HOST, port }).on("error", () =>
    client.destroy(),
  );
  client.on("close", () => worker.destroy());
  client.pipe(worker).pipe(client);
}

export const openTcpProxy: (port: number) => Effect.Effect<TcpProxy, Failure, Scope.Scope> =
  Effect.fnUntraced(function* (port) {
    const open = new Set<Socket>();
    const waiting: Array<Socket> = [];
    let targetPort: number | undefined;
    const server = createServer(SOCKET_OPTIONS, (client) => {
      open.add(client.on("error", () => {}).on("close", () => open.delete(client)));
      if (targetPort === undefined) waiting.push(client);
      else forward(client, targetPort);
    });
    yield* Effect.acquireRelease(
      attempt(`listen on port ${port}`, () => once(server.listen(port, HOST), "listening")),
      () =>
        Effect.sync(() => {
          server.close();
          for (const client of open) client.destroy();
        }),
    );
    return {
      origin: `http://${HOST}:${(server.address() as AddressInfo).port}`,
      forwardTo(nextPort) {
        targetPort = nextPort;
        if (nextPort === undefined) return;
        for (const client of waiting.splice(0)) if (open.has(client)) forward(client, nextPort);
      },
    };
  });
