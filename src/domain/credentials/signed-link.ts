// Signed links are stored data: people keep them in mail and in scripts. There are three forms:
//   version 1, one path   <path>?expires=<seconds>&signature=<HMAC>
//   version 2, one path   <path>?expires=<seconds>&signature=v2.[<name>.]<HMAC>
//   version 2, a folder   <folder>/link-v2.<seconds>.[<name>.]<HMAC>/<path below the folder>
import { digestsEqual } from "../../support/digest.ts";
import { nfc } from "../../support/text.ts";
import { checkPath, decodePath, encodePath } from "../http/path.ts";
import { hmacSha256 } from "./hmac.ts";

export interface SignLinkOptions {
  /** The decoded path, with `basePath`: `/files/a b.txt`. */
  readonly path: string;
  /** A date, or seconds since 1970. */
  readonly expires: Date | number;
  /** The value of the secret that the rule's `signingKeyEnv` names. */
  readonly key: string;
  /** The only host under which the link opens, such as `files.example.com`. */
  readonly host?: string | undefined;
  /** Open the folder at `path`, and all that is below it. */
  readonly folder?: boolean | undefined;
  /** A name for `revokedLinks`, of up to 64 letters, digits, `-` and `_`. It shows in the link. */
  readonly name?: string | undefined;
}

/** What a link says. None of it is true until its signature has been checked. */
export interface SignedLink {
  readonly version: 1 | 2;
  /** Decoded, and with `basePath`. A folder's path ends in a slash. */
  readonly path: string;
  readonly isFolder: boolean;
  /** Seconds since 1970, as written in the link. */
  readonly expires: string;
  /** Empty if the link has none. */
  readonly name: string;
  readonly signature: string;
  /** Set by the server where the host chooses the file, so that a link must be signed for that host. */
  readonly needsHost?: boolean;
}

export const linkName: RegExp = /^[\w-]{1,64}$/;
// Eleven digits reach past the year 5000, and refuse a time in milliseconds.
const wholeSeconds = /^\d{1,11}$/;
const signatureVersion2 = /^v2\.(?:([\w-]{1,64})\.)?([\w-]{43})$/;
const folderToken = /\/(link-v2\.(\d{1,11})\.(?:([\w-]{1,64})\.)?([\w-]{43}))(?:\/|$)/;

/** "example.com." is the same host as "example.com". The port does not count. */
const hostNameOf = (url: string): string => new URL(url).hostname.replace(/\.$/, "");

function signatureOf(
  { version, path, isFolder, expires, name }: Omit<SignedLink, "signature">,
  hostName: string,
  key: string,
): Promise<string> {
  if (version === 1) return hmacSha256(key, `${nfc(path)}\n${expires}`);
  // The path is last, since it alone may hold a line feed.
  const kind = isFolder ? "folder" : "path";
  return hmacSha256(key, ["link-v2", kind, hostName, expires, name, nfc(path)].join("\n"));
}

/**
 * Makes a link that opens one path, or a whole folder, until it expires. Returns the link without
 * its origin.
 *
 * @example
 * const expires = new Date(Date.now() + 3_600_000);
 * const link = await signLink({ path: "/private/report.pdf", expires, key: env.SIGNING_KEY });
 * // "/private/report.pdf?expires=…&signature=…"
 */
export async function signLink(options: SignLinkOptions): Promise<string> {
  const { expires, key, host, folder = false, name } = options;
  const path = checkPath(folder && options.path ? `${options.path}/` : options.path);
  const seconds = String(Math.floor(expires instanceof Date ? expires.getTime() / 1000 : expires));
  if (typeof path !== "string") throw new RangeError(path.detail);
  if (!path.startsWith("/")) throw new RangeError('The path must start with "/".');
  if (!wholeSeconds.test(seconds)) {
    throw new RangeError("expires must be a Date, or seconds (not milliseconds) since 1970.");
  }
  if (!key) throw new RangeError("The signing key is empty.");
  if (host !== undefined && (/[/\\?#@]/.test(host) || !URL.canParse(`https://${host}`)))
    throw new RangeError('The host must be a name such as "files.example.com", with no scheme.');
  if (name !== undefined && !linkName.test(name))
    throw new RangeError('A link\'s name must be 1 to 64 ASCII letters, digits, "-" or "_".');

  // Version 1 is kept for the links that it can express, since other programs check or make them.
  const version = folder || host || name ? 2 : 1;
  const link = { version, path, isFolder: folder, expires: seconds, name: name ?? "" } as const;
  const signature = await signatureOf(link, host ? hostNameOf(`https://${host}`) : "", key);
  const named = name ? `${name}.${signature}` : signature;
  if (folder) return `${encodePath(path)}link-v2.${seconds}.${named}/`;
  return `${encodePath(path)}?expires=${seconds}&signature=${version === 2 ? "v2." : ""}${named}`;
}

/** The link to one path that a URL's query holds. */
export function readQueryLink(url: string): SignedLink | undefined {
  if (!url.includes("?")) return undefined;
  const { pathname, searchParams } = new URL(url);
  const written = searchParams.get("signature");
  const path = decodePath(pathname);
  if (written === null || typeof path !== "string") return undefined;
  const expires = searchParams.get("expires") ?? "";
  const [, name = "", signature] = signatureVersion2.exec(written) ?? [];
  const version = signature === undefined ? 1 : 2;
  return { version, path, isFolder: false, expires, name, signature: signature ?? written };
}

/** A URL with a folder link's token in its path. */
export interface FolderLinkUrl {
  readonly link: SignedLink;
  /** The segment that follows the folder. */
  readonly token: string;
  readonly urlWithoutToken: string;
  /** Whether the URL's path ends in the token, with no slash after it. */
  readonly lacksSlash: boolean;
}

export function readFolderLink(url: string): FolderLinkUrl | undefined {
  if (!url.includes("/link-v2.")) return undefined;
  const { origin, pathname, search } = new URL(url);
  const found = folderToken.exec(pathname);
  if (found === null) return undefined;
  const [segment, token = "", expires = "", name = "", signature = ""] = found;
  const folder = pathname.slice(0, found.index + 1);
  const path = decodePath(folder);
  if (typeof path !== "string") return undefined;
  return {
    link: { version: 2, path, isFolder: true, expires, name, signature },
    token,
    urlWithoutToken: origin + folder + pathname.slice(found.index + segment.length) + search,
    lacksSlash: !segment.endsWith("/"),
  };
}

/** Whether `key` has signed the link for the host of `url`, or for any host. Its age is not checked. */
export async function isSignedWith(link: SignedLink, url: string, key: string): Promise<boolean> {
  const isSignedFor = async (hostName: string): Promise<boolean> =>
    digestsEqual(await signatureOf(link, hostName, key), link.signature);
  if (!wholeSeconds.test(link.expires)) return false;
  if (link.version === 2 && (await isSignedFor(hostNameOf(url)))) return true;
  return !link.needsHost && isSignedFor("");
}

/** The query without `signature` and `expires`. The rest stays as it was written. */
export const withoutLinkSignature = (query: string): string =>
  query
    .split("&")
    .filter((pair) => {
      const parsed = new URLSearchParams(pair);
      return !parsed.has("signature") && !parsed.has("expires");
    })
    .join("&");
