import type { HttpMetadata } from "../storage/object.ts";
import type { HeaderMap } from "./header-text.ts";
import { mediaTypeOf, type TypeTable } from "./media-type.ts";

/** IANA's content codings, without "identity". Tools also store "aws-chunked", or a charset. */
const registered =
  /^(?:(?:x-)?(?:gzip|compress)|br|deflate|zstd|dc[bz]|aes128gcm|exi|pack200-gzip)$/;

const codingsIn = (stored: string): string =>
  stored
    .toLowerCase()
    .split(/[\s,;]+/)
    .filter((coding) => registered.test(coding))
    .join(", ");

/** Sets the headers that say how to read an object's bytes. */
export function describeContent(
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
