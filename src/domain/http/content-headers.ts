import type { HttpMetadata } from "../storage/object.ts";
import { encodeComponent } from "../../support/text.ts";
import type { HeaderMap } from "./header-text.ts";
import { mediaTypeOf, type TypeTable } from "./media-type.ts";
import { mayBeCompressedInTransit } from "./negotiation.ts";

/** IANA's content codings, without "identity". Tools also store "aws-chunked", or a charset. */
const registered =
  /^(?:(?:x-)?(?:gzip|compress)|br|deflate|zstd|dc[bz]|aes128gcm|exi|pack200-gzip)$/;

const codingsIn = (stored: string): string =>
  stored
    .toLowerCase()
    .split(/[\s,;]+/)
    .filter((coding) => registered.test(coding))
    .join(", ");

const codingExtensions: Readonly<Record<string, string>> = {
  gzip: ".gz",
  br: ".br",
  zstd: ".zst",
  deflate: ".zz",
  compress: ".Z",
};

/**
 * The name for an object's bytes as they are stored, where no header can tell their coding: `app.js`
 * with `Content-Encoding: gzip` is `app.js.gz`.
 */
export function nameAsStored(name: string, contentEncoding = ""): string {
  const extensions = codingsIn(contentEncoding)
    .split(", ")
    .map((coding) => codingExtensions[coding.replace(/^x-/, "")] ?? "")
    .join("");
  const fullName = name.toLowerCase().replace(/\.(?:tgz|svgz)$/, ".gz");
  return fullName.endsWith(extensions.toLowerCase()) ? name : name + extensions;
}

/** Sets the headers that say how to read an object's bytes. */
export function setContentHeaders(
  headers: HeaderMap,
  path: string,
  { contentType, contentEncoding, contentLanguage }: HttpMetadata,
  types: TypeTable | undefined,
): void {
  const type = mediaTypeOf(path, contentType, types);
  const isGzippedSvg = type.startsWith("image/svg+xml") && /\.svgz$/i.test(path);
  const coding = (contentEncoding && codingsIn(contentEncoding)) || (isGzippedSvg && "gzip");
  headers["content-type"] = type;
  if (coding) headers["content-encoding"] = coding;
  if (contentLanguage) headers["content-language"] = contentLanguage;
}

/** RFC 9530's digest covers the content coding, so it is left out wherever one may be involved. */
export function addReprDigest(headers: HeaderMap, sha256: string, request: Request): void {
  if (headers["content-encoding"] || mayBeCompressedInTransit(request, headers)) return;
  const bytes = sha256.replace(/../g, (pair) => String.fromCharCode(Number.parseInt(pair, 16)));
  headers["repr-digest"] ??= `sha-256=:${btoa(bytes)}:`;
}

/** `?download`, `=1` or `=true`. Any other value may be meant for a script of the page. */
export const asksForDownload = (query: string): boolean =>
  /(?:^|&)download(?:=(?:1|true)?)?(?:&|$)/.test(query);

/** RFC 6266: an ASCII name for old clients, and the exact name too if the two differ. */
export function attachment(name: string): string {
  const plain = name.replace(/[^ -~]|["\\%]/gu, "_");
  const exact = encodeComponent(name).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=UTF-8''${exact}`}`;
}
