import {
  cdnCachingHeaders,
  forbidCaching,
  IMMUTABLE,
  limitCachingToADay,
  REVALIDATE,
} from "../../../domain/http/cache-control.ts";
import { applyCors } from "../../../domain/http/cors.ts";
import { addVary, type HeaderMap, toHeaderText } from "../../../domain/http/header-text.ts";
import { toMultipart } from "../../../domain/http/multipart.ts";
import { addReprDigest } from "../../../domain/http/repr-digest.ts";
import type { Reply } from "./reply.ts";
import { type RuledHeaders, ruledHeaders } from "../route/header-rules.ts";
import type { Visit } from "../request.ts";

/** A rule means these for the file, not for the page that says it is missing. */
const notForErrors = new Set([
  "cache-control",
  "expires",
  "content-type",
  "content-encoding",
  "content-disposition",
  ...cdnCachingHeaders,
]);

const mayRule = (name: string, { status, isStoredFile }: Reply): boolean =>
  !(status >= 400 && notForErrors.has(name)) &&
  (name !== "content-encoding" || isStoredFile === true);

/** Gives the cookies, which need a line each. */
function setByRules(reply: Reply, { set, removed }: RuledHeaders): Array<string> {
  const { status, headers } = reply;
  const nextPage = removed.includes("link") ? undefined : headers["link"];
  const cookies: Array<string> = [];
  for (const [name, value] of set) {
    if (name === "set-cookie") cookies.push(value);
    // A client that follows the next page's link must not lose it to a rule.
    else if (name === "link" && nextPage && status < 400) headers[name] = `${nextPage}, ${value}`;
    else if (mayRule(name, reply)) headers[name] = value;
  }
  return cookies;
}

function removeByRules(reply: Reply, { set, removed }: RuledHeaders): void {
  for (const name of removed) {
    if (mayRule(name, reply) && !set.some(([again]) => again === name)) delete reply.headers[name];
  }
}

/** Without `Cache-Control`, a browser would keep a file for a tenth of its age without asking. */
function applyCaching({ headers, caching }: Reply, { set, removed }: RuledHeaders): void {
  const isRuled =
    removed.includes("cache-control") ||
    set.some(([name]) => name === "cache-control" || name === "expires");
  if (!isRuled && caching === "immutable") headers["cache-control"] = IMMUTABLE;
  else if (!isRuled && !headers["expires"]) headers["cache-control"] ??= REVALIDATE;
  if (caching === "fallback-page") limitCachingToADay(headers);
}

function construct(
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

/** The one place where headers are applied and the Response is made. */
export function respond(visit: Visit, reply: Reply): Response {
  const { status, headers, parts } = reply;
  const {
    settings: { cors, fixedHeaders },
    snapshot,
  } = visit.site;
  const ruled = ruledHeaders(visit);
  for (const name in fixedHeaders) headers[name] ??= fixedHeaders[name] ?? "";
  const cookies = setByRules(reply, ruled);
  if (reply.sha256) addReprDigest(headers, reply.sha256, visit.request);
  for (const name of visit.vary) addVary(headers, name);
  if (cors) applyCors(headers, cors, visit.request);
  removeByRules(reply, ruled);
  if (reply.caching) applyCaching(reply, ruled);
  if (snapshot) Object.assign(headers, snapshot.headers);
  if (visit.isPrivate || status >= 500) forbidCaching(headers, visit.isPrivate);

  let body = visit.method === "HEAD" ? null : reply.body;
  if (parts) {
    const multipart = toMultipart(parts, headers["content-type"]);
    headers["content-type"] = multipart.contentType;
    headers["content-length"] = String(multipart.length);
    body = multipart.body;
  }
  const response = construct(status, headers, cookies, body ?? null);
  visit.close(body);
  return response;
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
