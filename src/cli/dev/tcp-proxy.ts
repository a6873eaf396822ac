import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import { attempt, type Failure } from "../failure.ts";
import { HOST } from "./miniflare-options.ts";

/** Holds the port while workerd is replaced, so that a visitor waits and is not refused. */
export interface FrontDoor {
  readonly origin: string;
  /** With no port, new connections wait. */
  readonly leadTo: (port: number | undefined) => void;
}

const SOCKET = { allowHalfOpen: true, noDelay: true };

function join(visitor: Socket, port: number): void {
  const worker = connect({ ...SOCKET, host: HOST, port }).on("error", () => visitor.destroy());
  visitor.on("close", () => worker.destroy());
  visitor.pipe(worker).pipe(visitor);
}

export const openFrontDoor: (port: number) => Effect.Effect<FrontDoor, Failure, Scope.Scope> =
  Effect.fnUntraced(function* (port) {
    const open = new Set<Socket>();
    const waiting: Array<Socket> = [];
    let target: number | undefined;
    const server = createServer(SOCKET, (visitor) => {
      open.add(visitor.on("error", () => {}).on("close", () => open.delete(visitor)));
      if (target === undefined) waiting.push(visitor);
      else join(visitor, target);
    });
    yield* Effect.acquireRelease(
      attempt(`listen on port ${port}`, () => once(server.listen(port, HOST), "listening")),
      () =>
        Effect.sync(() => {
          server.close();
          for (const visitor of open) visitor.destroy();
        }),
    );
    return {
      origin: `http://${HOST}:${(server.address() as AddressInfo).port}`,
      leadTo(next) {
        target = next;
        if (next === undefined) return;
        for (const visitor of waiting.splice(0)) if (open.has(visitor)) join(visitor, next);
      },
    };
  });
