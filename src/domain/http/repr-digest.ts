import type { HeaderMap } from "./header-text.ts";
import { mayBeCompressedInTransit } from "./negotiation.ts";

/** RFC 9530's digest covers the content coding, so it is left out wherever one may be involved. */
export function addReprDigest(headers: HeaderMap, sha256: string, request: Request): void {
  if (headers["content-encoding"] || mayBeCompressedInTransit(request, headers)) return;
  const bytes = sha256.replace(/../g, (pair) => String.fromCharCode(Number.parseInt(pair, 16)));
  headers["repr-digest"] ??= `sha-256=:${btoa(bytes)}:`;
}
