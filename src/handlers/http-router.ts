import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as HttpRouter from "effect/http/HttpRouter";
import * as HttpServerRequest from "effect/http/HttpServerRequest";
import * as HttpServerResponse from "effect/http/HttpServerResponse";
import * as Layer from "effect/Layer";
import * as Option from "effect/Option";
import * as Stream from "effect/Stream";
import { tracedServe } from "./traced-serve.ts";
import { AuthVerifier } from "../services/auth-verifier.ts";
import { Bucket } from "../services/bucket.ts";
import { CurrentIsolateMemory } from "../services/isolate-memory.ts";
import { ListingCache } from "../services/listing-cache.ts";
import { Renderer } from "../services/renderer.ts";
import { Router } from "../services/router.ts";
import { Settings } from "../services/settings.ts";
import { CurrentSiteLoader, type SiteServices } from "../services/site.ts";

type Incoming = HttpServerRequest.HttpServerRequest;

const CLIENT_ADDRESS = "cf-connecting-ip";
/** A Web Request cannot have these methods. They are passed on as POST, which gets the same 405. */
const forbiddenMethod = /^(?:CONNECT|TRAC[EK])$/i;

/**
 * The whole URL, still encoded. A prefixed router cuts its prefix off `url`, and on Node
 * `originalUrl` has the Host header pasted in, through which a visitor could add to the path.
 */
function urlOf(request: Incoming): string {
  const origin = Option.getOrUndefined(HttpServerRequest.toURL(request))?.origin;
  const { url: asSent = request.url } = request.source as { readonly url?: string };
  const target = asSent.replace(/^[a-z]+:\/\/[^/?]*/i, "");
  return `${origin ?? "http://localhost"}${target.startsWith("/") ? "" : "/"}${target}`;
}

/** Only a sign-in form's body is ever read. Until then, no byte is taken from the connection. */
function bodyOf(request: Incoming): ReadableStream<Uint8Array> | null {
  if (request.source instanceof Request)
    return request.source.bodyUsed ? null : request.source.body;
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    reader ??= Stream.toReadableStream(request.stream).getReader();
    const { done, value } = await reader.read();
    if (done) controller.close();
    else controller.enqueue(value);
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

function toWebRequest(request: Incoming): Request {
  const { source, method, remoteAddress } = request;
  const headers = new Headers(request.headers);
  const isFromCloudflare = source instanceof Request && "cf" in source;
  // `rateLimit` counts guesses by this header. Outside Cloudflare, a visitor could forge it.
  if (Option.isSome(remoteAddress)) headers.set(CLIENT_ADDRESS, remoteAddress.value);
  else if (!isFromCloudflare) headers.delete(CLIENT_ADDRESS);
  return isFromCloudflare
    ? new Request(source as Request, { headers })
    : new Request(urlOf(request), {
        method: forbiddenMethod.test(method) ? "PUT" : method,
        headers,
        ...(method === "POST" && { body: bodyOf(request), duplex: "half" }),
      });
}

function fromWebResponse(
  response: Response,
  request: Incoming,
): HttpServerResponse.HttpServerResponse {
  if (!(request.source instanceof Request))
    return HttpServerResponse.fromWeb(response, { raw: true });
  // Only the Response itself carries workerd's mark that its body is already compressed.
  const headers = [...response.headers].filter(([name]) => name !== "set-cookie");
  return HttpServerResponse.raw(response, { status: response.status, headers });
}

/** Answers the current request, for a route that you add yourself. */
export const siteHandler: Effect.Effect<
  HttpServerResponse.HttpServerResponse,
  never,
  HttpServerRequest.HttpServerRequest | SiteServices
> = Effect.flatMap(HttpServerRequest.HttpServerRequest, (request) =>
  Effect.map(tracedServe(toWebRequest(request)), (response) => fromWebResponse(response, request)),
);

/**
 * Mounts the server at the config's `basePath`. Your own, more specific routes win over it. The
 * router itself answers a malformed percent-escape, with 404 in place of 400.
 *
 * @example
 * const routes = Layer.mergeAll(
 *   HttpRouter.add("GET", "/health", HttpServerResponse.text("ok")),
 *   siteRoutes.pipe(Layer.provide(siteLayer({ basePath: "/files" }, { bucket }))),
 * );
 */
export const siteRoutes: Layer.Layer<never, never, HttpRouter.HttpRouter | SiteServices> =
  HttpRouter.use(
    Effect.fnUntraced(function* (router) {
      // Only these services are kept, since the rest of the start-up context would hide a request's own.
      const services = Context.pick(
        Settings,
        Bucket,
        ListingCache,
        Router,
        AuthVerifier,
        Renderer,
        CurrentIsolateMemory,
        CurrentSiteLoader,
      )(yield* Effect.context<SiteServices>());
      // A route reads ":" as the start of a parameter.
      const base = (yield* Settings).basePath.replaceAll(":", "::");
      const path = `${base}/*` as HttpRouter.PathInput;
      yield* router.add("*", path, Effect.provideContext(siteHandler, services));
    }),
    // Effect would build this layer once in a program, and so mount only the first site.
  ).pipe(Layer.fresh);
