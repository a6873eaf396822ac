import mime from "mime";
import { Memo } from "../../support/memo.ts";
import { extensionOf } from "./path.ts";

const BINARY = "application/octet-stream";
const textual = /^(?:text\/|application\/(?:json|xml|(?:x-)?javascript)\b|[^;]*\+(?:json|xml)\b)/i;
const namesCharset = /;\s*charset=/i;

const byExtension = new Memo<string>();

const withCharset = (type: string): string =>
  textual.test(type) && !namesCharset.test(type) ? `${type}; charset=utf-8` : type;

export function mediaTypeOf(path: string, stored: string | undefined): string {
  if (stored && stored.toLowerCase() !== BINARY) return withCharset(stored);
  const extension = extensionOf(path);
  return byExtension.remember(extension, () => withCharset(mime.getType(extension) ?? BINARY));
}
