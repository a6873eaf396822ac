import type { HeaderMap } from "./header-text.ts";

export type Encoding = "br" | "gzip";

/** The q-value of each item of an `Accept` or `Accept-Encoding` header. */
function qualities(header: string | null): Map<string, number> {
  const found = new Map<string, number>();
  for (const item of header?.toLowerCase().split(",") ?? []) {
    const [name = "", ...parameters] = item.split(";").map((part) => part.trim());
    const quality = parameters.find((parameter) => parameter.startsWith("q="));
    found.set(name, quality === undefined ? 1 : Number(quality.slice(2)) || 0);
  }
  return found;
}

/** Whether `Accept` names HTML itself, as a browser's does for a page. A wildcard does not count. */
export const asksForHtml = (accept: string | null): boolean =>
  (qualities(accept).get("text/html") ?? 0) > 0;

export function prefersJson(accept: string | null): boolean {
  if (accept === null || !/application\/(?:json|\*)/i.test(accept)) return false;
  const q = qualities(accept);
  const json = q.get("application/json") ?? q.get("application/*") ?? q.get("*/*") ?? 0;
  const html = q.get("text/html") ?? q.get("text/*") ?? q.get("*/*") ?? 0;
  // At equal weight, a type that is named wins over a type that only a wildcard matches.
  const onlyJsonIsNamed = q.has("application/json") && !q.has("text/html");
  return json > html || (json === html && json > 0 && onlyJsonIsNamed);
}

/** Cloudflare rewrites `Accept-Encoding`, and keeps the client's own value in `cf`. */
function encodingQualities(request: Request): Map<string, number> {
  const { cf } = request as { readonly cf?: { readonly clientAcceptEncoding?: string } };
  return qualities(cf?.clientAcceptEncoding ?? request.headers.get("accept-encoding"));
}

const compressedByCloudflare =
  /^(?:text|font|multipart)\/|^$|json|xml|script|wasm|protobuf|perl|cgi|icon|font|[ot]tf|eot|(?:true|open)type/i;

/** Whether Cloudflare may compress this response after the Worker has made it. */
export const mayBeCompressedInTransit = (request: Request, headers: HeaderMap): boolean =>
  (request as { readonly cf?: unknown }).cf !== undefined &&
  headers["content-range"] === undefined &&
  compressedByCloudflare.test(headers["content-type"] ?? "") &&
  !/no-transform/i.test(headers["cache-control"] ?? "") &&
  [...encodingQualities(request)].some(([name, q]) => q > 0 && name !== "" && name !== "identity");

/** The offered encodings that the client takes, best first. Ties keep the offered order. */
export function acceptedEncodings(
  request: Request,
  offered: ReadonlyArray<Encoding>,
): Array<Encoding> {
  const q = encodingQualities(request);
  const weight = (name: Encoding): number => q.get(name) ?? q.get(`x-${name}`) ?? q.get("*") ?? 0;
  const identity = q.get("identity") ?? q.get("*") ?? 0;
  return offered
    .filter((name) => weight(name) > 0 && weight(name) >= identity)
    .sort((a, b) => weight(b) - weight(a));
}
