import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { hasCredentialsUnknownToCaches } from "../../../domain/config/topics/auth.ts";
import {
  cdnCachingHeaders,
  forbidCaching,
  forbidSharedCaching,
  requireRevalidation,
} from "../../../domain/http/cache-control.ts";
import { applyCors } from "../../../domain/http/cors.ts";
import { addVary, type HeaderMap, toHeaderText } from "../../../domain/http/header-text.ts";
import { toMultipart } from "../../../domain/http/multipart.ts";
import { addReprDigest } from "../../../domain/http/content-headers.ts";
import type { HeadersFromRules } from "../../../services/router.ts";
import { discard } from "../../../support/streams.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Answer } from "../find/answer.ts";
import type { Outcome } from "../find/find.ts";
import { headerRulesFor } from "../route/header-rules.ts";
import { applyFileCaching } from "./caching.ts";
import { errorReply, verifierReply } from "./error-reply.ts";
import { type Reply, replyTo } from "./reply.ts";

/**
 * A header rule sets these for the file at its path. They would be wrong for an error page there.
 */
const notForErrors = new Set([
  "cache-control",
  "expires",
  "content-type",
  "content-encoding",
  "content-disposition",
  ...cdnCachingHeaders,
]);

/** Makes the Response for an answer or a failure, and cancels every body that is not sent. */
export function respond(context: RequestContext, outcome: Outcome): Effect.Effect<Response> {
  const { result } = outcome;
  const send = (reply: Reply): Response => toResponse(context, outcome, reply);
  const sendAnswer = (answer: Answer): Effect.Effect<Response, ServeFailure> => {
    if (answer._tag !== "FromVerifier") return Effect.mapEager(replyTo(context, answer), send);
    return answer.reply instanceof Response
      ? Effect.succeed(asPrivate(context, answer.reply))
      : Effect.map(verifierReply(context, answer.reply), send);
  };
  const answered = Exit.isSuccess(result)
    ? Effect.suspend(() => sendAnswer(result.value))
    : Effect.failCause(result.cause);
  // An answer can still fail here: by a precondition, by a range, or by a bug in a user's Router.
  return Effect.catchCause(answered, (cause) => Effect.map(errorReply(context, cause), send));
}

function toResponse(context: RequestContext, outcome: Outcome, reply: Reply): Response {
  const { site, request } = context;
  const { cors } = site.settings;
  const { status, headers, parts, file, sha256, pageGuards = [] } = reply;

  const fromRules = headerRulesFor(site, request);
  headers["x-content-type-options"] ??= "nosniff";
  const vary = headers["vary"] ? [headers["vary"], ...outcome.vary] : outcome.vary;
  const cookies = setByRules(reply, fromRules);
  if (reply.cookies) cookies.push(...reply.cookies);
  if (sha256) addReprDigest(headers, sha256, request.raw);
  for (const name of vary) addVary(headers, name);
  if (cors) applyCors(headers, cors, request.raw);
  removeByRules(reply, fromRules);
  if (file) applyFileCaching(context, file, headers, fromRules);
  // The headers below are set last, so that no header rule can override them.
  if (reply.mustRevalidate) requireRevalidation(headers);
  if (reply.ownPolicy) headers["content-security-policy"] = reply.ownPolicy;
  Object.assign(headers, site.responseHeaders);
  const guards = [...outcome.guards, ...pageGuards];
  const isPrivate =
    reply.isFromVerifier || reply.isPrivate || guards.some((guard) => guard.cache !== "allow");
  if (isPrivate || status >= 500) forbidCaching(headers, isPrivate);
  else if (guards.some(hasCredentialsUnknownToCaches)) forbidSharedCaching(headers);

  let body = request.method === "HEAD" ? null : reply.body;
  if (parts) {
    const multipart = toMultipart(parts, headers["content-type"]);
    headers["content-type"] = multipart.contentType;
    headers["content-length"] = String(multipart.length);
    body = multipart.body;
  }
  const response = newResponse(status, headers, cookies, body ?? null);
  context.bodies.cancelAllBut(body);
  return response;
}

/** The AuthVerifier's own Response, with the privacy headers. It gets CORS headers unless it has some, or a header rule overrides them. */
function asPrivate({ site, request, bodies }: RequestContext, given: Response): Response {
  const { cors } = site.settings;
  const added: HeaderMap = { "x-content-type-options": "nosniff", ...site.responseHeaders };
  forbidCaching(added, true);
  const { set, removed } = headerRulesFor(site, request);
  const decided = [...given.headers.keys(), ...set.map(([name]) => name), ...removed];
  if (cors && !decided.includes("access-control-allow-origin")) applyCors(added, cors, request.raw);

  if (request.method === "HEAD") discard(given.body ?? undefined);
  // A copy, since the headers of a redirect or of a fetched Response cannot be changed.
  const response = new Response(request.method === "HEAD" ? null : given.body, given);
  for (const name of cdnCachingHeaders) response.headers.delete(name);
  for (const [name, value] of Object.entries(added))
    response.headers[name === "vary" ? "append" : "set"](name, value);
  bodies.cancelAllBut(undefined);
  return response;
}

function ruleMayChange(name: string, { status, file, isFromVerifier }: Reply): boolean {
  if (status >= 400 || isFromVerifier) return !notForErrors.has(name);
  // Only a file's own bytes can have been compressed before they were stored.
  const sendsStoredBytes = file !== undefined && file.original === undefined && status !== 304;
  return name !== "content-encoding" || sendsStoredBytes;
}

/** Sets the rules' headers on the reply. Returns their cookies, which need a header line each. */
function setByRules(reply: Reply, { set, removed }: HeadersFromRules): Array<string> {
  const { status, headers } = reply;
  const nextPageLink = removed.includes("link") ? undefined : headers["link"];
  const cookies: Array<string> = [];
  for (const [name, value] of set) {
    if (name === "set-cookie") cookies.push(value);
    // A rule's `Link` must not replace the link to a listing's next page.
    else if (name === "link" && nextPageLink && status < 400)
      headers[name] = `${nextPageLink}, ${value}`;
    else if (ruleMayChange(name, reply)) headers[name] = value;
  }
  return cookies;
}

function removeByRules(reply: Reply, { set, removed }: HeadersFromRules): void {
  for (const name of removed) {
    const isSetAgain = set.some(([setName]) => setName === name);
    if (ruleMayChange(name, reply) && !isSetAgain) delete reply.headers[name];
  }
}

function newResponse(
  status: number,
  headers: HeaderMap,
  cookies: ReadonlyArray<string>,
  body: Reply["body"] | null,
): Response {
  const make = (): Response => {
    // Without "manual", workerd would compress stored compressed bytes a second time.
    const init = headers["content-encoding"]
      ? { status, headers, encodeBody: "manual" as const }
      : { status, headers };
    const response = new Response(body as BodyInit, init);
    for (const cookie of cookies) response.headers.append("set-cookie", toHeaderText(cookie));
    return response;
  };
  try {
    return make();
  } catch {
    // Stored metadata can hold anything, and runtimes differ in what they let into a header.
    for (const [name, value] of Object.entries(headers)) headers[name] = toHeaderText(value);
    return make();
  }
}

/** For when not even an error page can be made. */
export const bareError = (request: Request): Response =>
  new Response(request.method === "HEAD" ? null : "500 Internal Server Error\n", {
    status: 500,
    headers: {
      "content-type": "text/plain; charset=utf-8",
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
    },
  });
