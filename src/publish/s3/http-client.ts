import { setMaxListeners } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient";
import * as Effect from "effect/Effect";
import * as HttpBody from "effect/http/HttpBody";
import * as HttpClient from "effect/http/HttpClient";
import * as HttpClientRequest from "effect/http/HttpClientRequest";
import * as Layer from "effect/Layer";
import type * as Scope from "effect/Scope";
import * as Stream from "effect/Stream";
import { type ConfigError, configError, describeCause } from "../../support/errors.ts";
import { OnBodyPiece } from "../commit/uploader.ts";
import { MIB } from "../source/parts.ts";
import { Environment, type Variables } from "./environment.ts";
import { proxyFor } from "./proxy.ts";

const IDLE_MILLIS = 60_000;

/**
 * Over TLS, Node's idle timer sees no progress until a whole write has ended, so a body goes out in
 * pieces. Smaller pieces would raise the peak of memory.
 */
const WRITE_BYTES = 256 * 1024;

/** About as much as the buffers of this machine and of a proxy take in for one connection. */
const BUFFERED_BYTES = 8 * MIB;

/** Every agent has this method, though Node's types leave it out. */
type Agent = http.Agent & { addRequest(request: http.ClientRequest, options: object): void };

/**
 * Bytes that wait in a buffer are still moving, but Node cannot see them move. So a request may be
 * silent for one more idle period for each 2 MiB of its body that buffers can hold.
 */
function silenceLimit(request: http.ClientRequest, idleMillis: number): number {
  const buffered = Math.min(Number(request.getHeader("content-length") ?? 0), BUFFERED_BYTES);
  return idleMillis * (1 + Math.round(buffered / (2 * MIB)));
}

/** A time limit for the whole request would fail a slow line. This ends only a silent request. */
function failWhenSilent(request: http.ClientRequest, idleMillis: number): void {
  const noAnswer = (millis: number): Error => new Error(`no answer in ${millis / 1000} seconds`);
  const connecting = setTimeout(() => {
    // A request that still waits for a proxy's tunnel reports nothing when it is destroyed.
    request.on("error", () => {}).emit("error", noAnswer(idleMillis));
    request.destroy();
  }, idleMillis).unref();
  request.once("close", () => clearTimeout(connecting));
  request.once("socket", (socket) => {
    if (socket.connecting) socket.once("connect", () => clearTimeout(connecting));
    else clearTimeout(connecting);
  });
  const limit = silenceLimit(request, idleMillis);
  request.setTimeout(limit, () => request.destroy(noAnswer(limit)));
}

/** The proxy agent would pass a refusal on as if the server had sent it. */
function failWhenTunnelRefused(request: http.ClientRequest, proxy: URL): void {
  request.once("proxyConnect", ({ statusCode = 200 }: { readonly statusCode?: number }) => {
    if (statusCode === 200) return;
    request.destroy(new Error(`the proxy ${proxy.host} refused the tunnel (HTTP ${statusCode})`));
  });
}

/** In a tunnel to an IP address, the proxy agent would check the certificate against "localhost". */
function checkingAddress({ host }: http.ClientRequest, options: object): https.RequestOptions {
  if (!isIP(host)) return options;
  return { ...options, checkServerIdentity: (_, found) => checkServerIdentity(host, found) };
}

/**
 * Not undici's EnvHttpProxyAgent. Its time limits do not reach a proxy that stays silent, it opens a
 * second tunnel where one would do, and the version that Effect brings does not load on Node 20.
 */
async function createAgent(
  url: URL,
  variables: Variables,
  idleMillis: number,
  closed: AbortSignal,
): Promise<Agent> {
  const proxy = proxyFor(url, variables);
  const isSecure = url.protocol === "https:";
  const options = { keepAlive: true };
  let agent: http.Agent;
  if (proxy === undefined) {
    agent = isSecure ? new https.Agent(options) : new http.Agent(options);
  } else {
    // Loaded only here, so that a command without a proxy starts no slower.
    const ProxyAgent = isSecure
      ? (await import("https-proxy-agent")).HttpsProxyAgent
      : (await import("http-proxy-agent")).HttpProxyAgent;
    // The signal closes the tunnels that are half open, which `destroy` does not know of.
    setMaxListeners(0, closed);
    agent = new ProxyAgent(proxy.href, { ...options, signal: closed });
  }
  const addRequest = (agent as Agent).addRequest.bind(agent);
  return Object.assign(agent, {
    addRequest(request: http.ClientRequest, requestOptions: object): void {
      failWhenSilent(request, idleMillis);
      if (proxy) failWhenTunnelRefused(request, proxy);
      addRequest(request, proxy ? checkingAddress(request, requestOptions) : requestOptions);
    },
  });
}

/**
 * Connects to the server of `url`, through the environment's proxy if there is one. Keeps its
 * connections open until the scope closes, and fails a request on which nothing moves.
 */
export const agentFor = (
  url: string | URL,
  idleMillis = IDLE_MILLIS,
): Effect.Effect<http.Agent, ConfigError, Scope.Scope> =>
  Effect.flatMap(Effect.all([Environment, Effect.abortSignal]), ([variables, closed]) =>
    Effect.acquireRelease(
      Effect.tryPromise({
        try: () => createAgent(new URL(url), variables, idleMillis, closed),
        catch: (cause) => configError("network", describeCause(cause)),
      }),
      (agent) => Effect.sync(() => agent.destroy()),
    ),
  );

function inSmallWrites(
  request: HttpClientRequest.HttpClientRequest,
  onPiece: (bytes: number) => void,
): HttpClientRequest.HttpClientRequest {
  if (request.body._tag !== "Uint8Array" || request.body.contentLength <= WRITE_BYTES)
    return request;
  const { body, contentType } = request.body;
  const pieces = Array.from({ length: Math.ceil(body.length / WRITE_BYTES) }, (_, index) =>
    body.subarray(index * WRITE_BYTES, (index + 1) * WRITE_BYTES),
  );
  const stream = Stream.fromArray(pieces).pipe(
    Stream.rechunk(1),
    Stream.tap((piece) => Effect.sync(() => onPiece(piece.length))),
  );
  return HttpClientRequest.setBody(request, HttpBody.stream(stream, contentType, body.length));
}

/** An HTTP client for the server of `url`, on the connections of `agentFor`. */
export const httpClientLayer = (
  url: string | URL,
  idleMillis?: number,
): Layer.Layer<HttpClient.HttpClient, ConfigError> =>
  Layer.effect(
    HttpClient.HttpClient,
    Effect.gen(function* () {
      const agent = yield* agentFor(url, idleMillis);
      const client = yield* Effect.provideService(
        NodeHttpClient.makeNodeHttp,
        NodeHttpClient.HttpAgent,
        { http: agent, https: agent as https.Agent },
      );
      return HttpClient.mapRequestEffect(client, (request) =>
        OnBodyPiece.useSync((onPiece) => inSmallWrites(request, onPiece)),
      );
    }),
  );
