import type { Agent } from "node:http";
import type { Socket } from "node:net";
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as References from "effect/References";
import { s3BucketLayer } from "../../layers/bucket/s3/s3-bucket.ts";
import type { S3Options } from "../../layers/bucket/s3/options.ts";
import { s3UploaderLayer } from "../../publish/upload/s3-uploader.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { Uploader } from "../../publish/upload/uploader.ts";
import { fail, type Failure } from "../failure.ts";

const IDLE_MILLIS = 60_000;

/** A deadline for a whole call would fail a slow line. This ends only one on which nothing moves. */
function dropIdleConnections(agent: Agent, millis: number): void {
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (...options) => {
    const socket = connect(...options) as Socket;
    return socket.on("timeout", () =>
      socket.destroy(new Error(`no answer in ${millis / 1000} seconds`)),
    );
  };
}

const agentLayer = (idleMillis: number): Layer.Layer<NodeHttpClient.HttpAgent> =>
  Layer.effect(
    NodeHttpClient.HttpAgent,
    Effect.map(NodeHttpClient.makeAgent({ keepAlive: true, timeout: idleMillis }), (agents) => {
      dropIdleConnections(agents.http, idleMillis);
      dropIdleConnections(agents.https, idleMillis);
      return agents;
    }),
  );

/** The services of the bucket that `findTarget` gave. */
export const targetLayer = (
  target: S3Options,
  idleMillis = IDLE_MILLIS,
): Layer.Layer<Bucket | Uploader, Failure> =>
  Layer.mergeAll(
    s3BucketLayer(target),
    s3UploaderLayer(target),
    // Nothing here collects spans, and each would add headers to its request.
    Layer.succeed(References.TracerEnabled, false),
  ).pipe(
    Layer.provide(NodeHttpClient.layerNodeHttpNoAgent),
    Layer.provide(agentLayer(idleMillis)),
    Layer.catchTag("ConfigError", ({ message }) =>
      Layer.effectContext<Bucket | Uploader, Failure, never>(fail(message)),
    ),
  );
