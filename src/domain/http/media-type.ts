import { memoize } from "../../support/bounded-cache.ts";
import { nfc } from "../../support/text.ts";
import { mediaTypeTable } from "./media-type-table.ts";
import { extensionOf, lastSegment } from "./path.ts";

/** The config's `types`, by lower-case extension or file name. */
export type TypeTable = ReadonlyMap<string, string>;

const BINARY = "application/octet-stream";

/** What upload tools store when they know no type, and anything that is no type at all. */
const placeholder =
  /^\s*(?:(?:application|binary)\/(?:x-)?(?:octet(?:-?stream)?|binary|www-form-urlencoded|unknown(?:-content-type)?|empty|directory)|multipart\/form-data|inode\/[^;]*|[^;]*\/(?:unknown|\*)|[^/;]*)\s*(?:;|$)/i;
const textual = /^(?:text\/|application\/(?:json|(?:x-)?javascript)\b|[^;]*\+json\b)/i;
/** An XML file names its own charset, which a charset in the header would overrule. */
const hasCharset = /;\s*charset=|^text\/xml/i;

const checksumExtension = /^\.(?:asc|md5|sha(?:1|224|256|384|512)|b2|minisig)(?:sums?)?$/i;
const textName =
  /^(?:read_?me|licen[cs]es?|unlicense|copying\d?|copyright|changelog|changes|notice|authors|contribut(?:ors|ing)|maintainers|\w*(?:md5|sha\d*|b2|check)sums?)(?:[._-]|$)/i;
/** These names mean text only in capitals: "install" may well be a program. */
const capitalTextName = /^(?:INSTALL|NEWS|TODO|THANKS|HISTORY|CREDITS|VERSION|PATENTS)(?:[._-]|$)/;
/** Archives that the table lacks, as in "changelog.zst", and programs, as in "license_linux_amd64". */
const binaryName =
  /\.(?:zst|lz\w*|br|z|gpg)$|^(?!.*sum).*[_-](?:linux|darwin|macos|windows|x86|a[mr][dm]64)/i;

const withCharset = (type: string): string =>
  textual.test(type) && !hasCharset.test(type) ? `${type}; charset=utf-8` : type;

/** `mime`, and so most upload tools, give ".cjs" a type that a browser refuses to run. */
const withRunnableScriptType = (type: string): string =>
  type === "application/node" ? "text/javascript" : type;

/** Searches the table's text. To build an index would take longer than a site's few searches. */
function lookUp(extension: string): string {
  if (/[ ,]/.test(extension)) return "";
  for (const [start, types] of mediaTypeTable) {
    const at = types.indexOf(` ${extension} `);
    if (at === -1) continue;
    const comma = types.lastIndexOf(",", at);
    return start + types.slice(comma + 1, types.indexOf(" ", comma));
  }
  return "";
}

/** A search of the table takes about a hundred times as long as a look-up in this cache. */
const cachedTypeOfExtension = /* @__PURE__ */ memoize((extension: string) =>
  withCharset(
    checksumExtension.test(extension)
      ? "text/plain"
      : withRunnableScriptType(lookUp(extension.slice(1).toLowerCase())),
  ),
);

const typeByExtension = (path: string): string => cachedTypeOfExtension(extensionOf(path));

function typeByName(name: string): string | undefined {
  if (name === "apple-app-site-association") return withCharset("application/json");
  const isText = textName.test(name) || capitalTextName.test(name);
  return isText && !binaryName.test(name) ? withCharset("text/plain") : undefined;
}

export const hasKnownExtension = (path: string): boolean => typeByExtension(path) !== "";

/** The type that a file's name gives it, if any. */
export const knownTypeOf = (path: string): string | undefined =>
  typeByExtension(path) || typeByName(lastSegment(path));

export const isPlaceholderType = (stored: string | undefined): boolean =>
  placeholder.test(stored ?? "");

/** The whole name first, then its extensions from the longest: ".tar.gz" before ".gz". */
function configuredType(path: string, types: TypeTable): string | undefined {
  const name = nfc(lastSegment(path)).toLowerCase();
  for (let at = 0; at !== -1; at = name.indexOf(".", at + 1)) {
    const type = types.get(name.slice(at));
    if (type !== undefined) return type;
  }
  return undefined;
}

export const mediaTypeOf = (path: string, stored: string | undefined, types?: TypeTable): string =>
  (types && configuredType(path, types)) ??
  (stored && !isPlaceholderType(stored)
    ? withCharset(withRunnableScriptType(stored))
    : (knownTypeOf(path) ?? BINARY));

const compressedType =
  /^(?:image\/(?:a?png|jpeg|gif|webp|avif|hei[cf]|jxl|jp2)|video\/(?!mp2t)|audio\/(?!(?:x-)?(?:wave?|aiff|mpegurl|midi|scpls))|font\/woff|application\/(?:(?:x-)?(?:g?zip|bzip2?|xz|7z-compressed|rar-compressed|debian-package|redhat-package-manager|apple-diskimage)|java-archive|mp4|ogg|vnd\.(?:rar|android\.package-archive|openxmlformats|oasis\.opendocument)|[^;]*\+zip))/;

/** Whether the name is that of a format which compressing again would not shrink. */
export const isCompressedAlready = (path: string): boolean =>
  compressedType.test(typeByExtension(path)) || /\.(?:svgz|t[gx]z|whl|zst|br|lz\w*)$/i.test(path);
