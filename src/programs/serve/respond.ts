import { applyCors } from "../../domain/http/cors.ts";
import { addVary, type HeaderMap, toHeaderText } from "../../domain/http/header-text.ts";
import { toMultipart } from "../../domain/http/multipart.ts";
import { nfc } from "../../support/text.ts";
import type { Reply } from "./reply.ts";
import type { Visit } from "./visit.ts";

/** These outrank `Cache-Control` in a CDN. */
const cdnCaching = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/** A rule means these for the file, not for the page that says it is missing. */
const notForErrors = new Set([
  "cache-control",
  "expires",
  "content-type",
  "content-encoding",
  "content-disposition",
  ...cdnCaching,
]);

function applyRules({ site, path }: Visit, { status, headers, isStoredFile }: Reply): void {
  const { fixedHeaders } = site.settings;
  for (const name in fixedHeaders) headers[name] ??= fixedHeaders[name] ?? "";
  if (path === undefined) return;
  const nextPage = headers["link"];
  for (const [name, value] of site.router.headers(nfc(path || "/"))) {
    if (status >= 400 && notForErrors.has(name)) continue;
    if (name === "content-encoding" && !isStoredFile) continue;
    // A client that follows the next page's link must not lose it to a rule.
    headers[name] = name === "link" && nextPage && status < 400 ? `${nextPage}, ${value}` : value;
  }
}

function forbidCaching(headers: HeaderMap, isPrivate: boolean): void {
  for (const name of [...cdnCaching, "expires"]) delete headers[name];
  headers["cache-control"] = isPrivate ? "private, no-store" : "no-store";
  if (isPrivate) Object.assign(headers, { pragma: "no-cache", expires: "0" });
}

function construct(status: number, headers: HeaderMap, body: Reply["body"] | null): Response {
  // Without "manual", workerd would compress stored compressed bytes a second time.
  const init = headers["content-encoding"]
    ? { status, headers, encodeBody: "manual" as const }
    : { status, headers };
  try {
    return new Response(body as BodyInit, init);
  } catch {
    // Stored metadata can hold anything, and runtimes differ in what they let into a header.
    for (const [name, value] of Object.entries(headers)) headers[name] = toHeaderText(value);
    return new Response(body as BodyInit, init);
  }
}

/** The one place where headers are applied and the Response is made. */
export function respond(visit: Visit, reply: Reply): Response {
  const { status, headers, parts } = reply;
  const { cors } = visit.site.settings;
  applyRules(visit, reply);
  for (const name of visit.vary) addVary(headers, name);
  if (cors) applyCors(headers, cors, visit.request);
  if (visit.isPrivate || status >= 500) forbidCaching(headers, visit.isPrivate);

  let body = visit.method === "HEAD" ? null : reply.body;
  if (parts) {
    const multipart = toMultipart(parts, headers["content-type"] ?? "");
    headers["content-type"] = multipart.contentType;
    headers["content-length"] = String(multipart.length);
    body = multipart.body;
  }
  const response = construct(status, headers, body ?? null);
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
