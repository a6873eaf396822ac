import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import { setContentHeaders } from "../../../domain/http/content-headers.ts";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { asksForHtml } from "../../../domain/http/negotiation.ts";
import { splitUrl } from "../../../domain/http/path.ts";
import type { StoredObject } from "../../../domain/storage/object.ts";
import { failureFields, logError, orLog } from "../../../support/log.ts";
import { utf8 } from "../../../support/text.ts";
import {
  CALL_TIMEOUT_MILLIS,
  OPTIONAL_CALL_TIMEOUT_MILLIS,
  withTimeout,
} from "../../../support/timeout.ts";
import type { AuthReply } from "../../../services/auth-verifier.ts";
import type { Notice, RenderedDocument, Renderer, SignInPage } from "../../../services/renderer.ts";
import { guardedPathsOf, guardsOf } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { getObject, headObject } from "../find/read-object.ts";
import { startEarly } from "../find/start-early.ts";
import { configuredPagePaths, rulePagePaths } from "../route/error-pages.ts";
import { type ErrorStatus, internalError, statusOf, verifierStatus } from "./error-status.ts";
import type { Reply } from "./reply.ts";

type ErrorPageBody = Pick<Reply, "headers" | "body" | "pageGuards">;

/** The reply to any failure, a bug in a layer included. Faults are logged; refusals are not. */
export const errorReply: (
  context: RequestContext,
  cause: Cause.Cause<ServeFailure>,
) => Effect.Effect<Reply> = Effect.fnUntraced(function* (context, cause) {
  const failure = Option.getOrUndefined(Cause.findErrorOption(cause));
  const error = (failure && statusOf(failure, context)) ?? internalError;
  const { status } = error;
  if (status < 400) return { status, headers: { ...error.headers, "content-length": "0" } };
  const pageFromRule = failure?._tag === "StatusFromRule" ? failure.page : undefined;
  if (status >= 500 && pageFromRule === undefined) {
    yield* logError("A request failed", {
      ...failureFields(Cause.squash(cause), "serve", context.request.path),
      status,
    });
  }
  const page = yield* choosePage(context, error, pageFromRule);
  return { ...page, status, headers: { ...page.headers, ...error.headers } };
});

const lowerCased = (headers: AuthReply["headers"] = {}): HeaderMap =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));

const NO_OTHER_FRAMES = "frame-ancestors 'self'";

const drawSignIn = (
  renderer: Renderer["Service"],
  page: SignInPage | Notice,
): Effect.Effect<RenderedDocument | undefined> =>
  ("state" in page ? renderer.signIn?.(page) : renderer.notice?.(page)) ?? Effect.undefined;

/** Completes the AuthVerifier's reply. An error status with no page of its own gets the site's page. */
export const verifierReply: (context: RequestContext, reply: AuthReply) => Effect.Effect<Reply> =
  Effect.fnUntraced(function* (context, { status, page, ...reply }) {
    let content: ErrorPageBody = { headers: { "content-length": "0" } };
    const ownHeaders = lowerCased(reply.headers);
    const isFinished = page === undefined || "body" in page;
    const drawn = isFinished ? page : yield* drawSignIn(context.site.renderer, page);
    if (drawn) content = inlinePage(drawn.body, { "content-type": drawn.contentType });
    else if (status >= 400)
      content = yield* choosePage(context, verifierStatus(status, ownHeaders), undefined);
    const headers: HeaderMap = { ...content.headers };
    if (!isFinished) headers["x-frame-options"] = "SAMEORIGIN";
    const ownPolicy = drawn?.contentSecurityPolicy ?? (isFinished ? undefined : NO_OTHER_FRAMES);
    const cookies = [...(reply.cookies ?? [])];
    for (const [name, value] of Object.entries(ownHeaders)) {
      if (name === "set-cookie") cookies.push(value);
      else headers[name] = value;
    }
    return { ...content, status, headers, cookies, ownPolicy, isFromVerifier: true };
  });

/** The page that a rule names, or else the config's page for this status, or else the Renderer's. */
const choosePage = Effect.fnUntraced(function* (
  context: RequestContext,
  { status, title, detail, headers }: ErrorStatus,
  pageFromRule: string | undefined,
): Effect.fn.Return<ErrorPageBody> {
  const { site, request } = context;
  if (pageFromRule) {
    const stored = yield* storedPage(context, status, rulePagePaths(site, pageFromRule), {});
    if (stored) return stored;
  }
  const { errors } = site.settings;
  const configured = errors.get(status) ?? (status === 503 ? errors.get(500) : undefined);
  if (configured?.body !== undefined) return inlinePage(configured.body, configured.headers);
  if (configured) {
    const paths = configuredPagePaths(site, request, configured);
    const stored = yield* storedPage(context, status, paths, configured.headers);
    if (stored) return stored;
  }
  const page = asksForHtml(request.raw.headers.get("accept"))
    ? { ...waysUp(context), retryAfter: Number(headers["retry-after"]) || undefined }
    : undefined;
  const error = { status, title, detail, ...(page && { page }) };
  const { body, contentType } = yield* site.renderer.error(error);
  return inlinePage(body, { "content-type": contentType, ...(page && { vary: "Accept" }) });
});

/** The links are relative, so that they keep a folder link's token, and they stop at its folder. */
function waysUp({ site, request }: RequestContext): Record<"up" | "home", string | undefined> {
  const depthOf = (path: string): number => path.split("/").length - 2;
  const top = site.settings.basePath + (site.folderLink?.folders[0] ?? "/");
  const depth = depthOf(splitUrl(request.url).pathname) - depthOf(top);
  if (request.isOutsideBasePath || depth < 0 || (depth === 0 && request.hasSlash))
    return { up: undefined, home: undefined };
  return { up: request.hasSlash ? "../" : "./", home: "../".repeat(depth) || "./" };
}

function inlinePage(body: string | ArrayBuffer, headers: HeaderMap): ErrorPageBody {
  const bytes = typeof body === "string" ? utf8(body) : new Uint8Array(body);
  return {
    headers: {
      "content-type": "text/plain; charset=utf-8",
      ...headers,
      "content-length": String(bytes.length),
    },
    body: bytes,
  };
}

/** Undefined if no page can be read. The status stays as it is, and a plainer page is sent. */
function storedPage(
  context: RequestContext,
  status: number,
  paths: ReadonlyArray<string>,
  extraHeaders: HeaderMap,
): Effect.Effect<ErrorPageBody | undefined> {
  const [first] = paths;
  if (first === undefined) return Effect.undefined;
  // In an outage the visitor has waited long enough already.
  const millis = status >= 500 ? OPTIONAL_CALL_TIMEOUT_MILLIS : CALL_TIMEOUT_MILLIS;
  const read = withTimeout(readFirstPage(context, paths, extraHeaders), millis, "get", first);
  return orLog(read, "An error page cannot be read", "get", first);
}

/** The first of `paths` that exists and that the visitor may read. They are all read at once. */
const readFirstPage = Effect.fnUntraced(function* (
  context: RequestContext,
  paths: ReadonlyArray<string>,
  extraHeaders: HeaderMap,
) {
  const { site, request } = context;
  const readable = yield* Effect.filter(
    paths.map((path) => site.followAlias?.(path) ?? path),
    (path) => mayRead(context, path),
  );
  const read = request.method === "HEAD" ? headObject : getObject;
  const started = yield* Effect.forEach(readable, (path) =>
    Effect.map(startEarly(read(context, path)), (reading) => ({ path, reading })),
  );
  for (const { path, reading } of started) {
    const object: StoredObject | undefined = yield* reading;
    if (object === undefined) continue;
    const headers: HeaderMap = {};
    setContentHeaders(headers, path, object.httpMetadata ?? {}, site.settings.types);
    return {
      headers: { ...headers, ...extraHeaders, "content-length": String(object.size) },
      body: object.body,
      pageGuards: guardsOf(site, path, request.url),
    };
  }
  return undefined;
});

/** A refusal gives false. A fault of storage or of the verifier is an Error, and is passed on. */
const mayRead = (
  { site, request, authorize }: RequestContext,
  path: string,
): Effect.Effect<boolean, ServeFailure> =>
  Effect.catchIf(
    Effect.as(authorize(guardedPathsOf(site, path, request.url)), true),
    (failure) => !(failure instanceof Error),
    () => Effect.succeed(false),
  );
