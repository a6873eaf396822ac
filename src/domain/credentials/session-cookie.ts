// The session cookie is stored data: browsers keep it across deploys. Its value is
//   v1.<user name, base64url>.<sign-in time, seconds>.<password tag>[.<encrypted password>].<signature>
import { digestsEqual } from "../../support/digest.ts";
import { decodeStrictly, fromBase64Url, toBase64Url, utf8 } from "../../support/text.ts";
import { limits } from "../limits.ts";
import { decryptPassword, encryptPassword } from "./encrypt-password.ts";
import { hmacSha256 } from "./hmac.ts";

export interface Session {
  readonly username: string;
  /** In seconds since 1970. */
  readonly signedInAt: number;
  /** Changes when the user's password does, and tells nothing about the password. */
  readonly passwordTag: string;
  /** Kept only for a `verify` function, which is asked again for each request. */
  readonly password?: string | undefined;
}

/** With `__Host-`, a browser takes the cookie only from this very host, over HTTPS. */
const NAME_PREFIX = "__Host-r2serve-";
const cookiePair = /^(__Host-r2serve-[\w-]{8})=(.*)$/;
const version1 = /^(v1\.([\w-]*)\.(\d{1,11})\.([\w-]{43})(?:\.([\w-]+))?)\.([\w-]{43})$/;

// Each signed text starts with its purpose, so that one key can sign both cookies and links.
const signatureOf = (fields: string, hostname: string, key: string): Promise<string> =>
  hmacSha256(key, `session\n${hostname}\n${fields}`);

export const passwordTagOf = (username: string, record: string, key: string): Promise<string> =>
  hmacSha256(key, `password\n${JSON.stringify([username, record])}`);

/** Each rule has a cookie of its own, so that signing in to one folder does not sign out of another. */
export const cookieNameOf = async (rule: string, key: string): Promise<string> =>
  NAME_PREFIX + (await hmacSha256(key, `name\n${rule}`)).slice(0, 8);

export async function encodeSession(
  { username, signedInAt, passwordTag, password }: Session,
  hostname: string,
  key: string,
): Promise<string> {
  let fields = `v1.${toBase64Url(utf8(username))}.${signedInAt}.${passwordTag}`;
  if (password !== undefined) fields += `.${await encryptPassword(password, key)}`;
  return `${fields}.${await signatureOf(fields, hostname, key)}`;
}

/** Undefined unless the value was signed with this key, for this host. Its age is not checked. */
export async function decodeSession(
  value: string,
  hostname: string,
  key: string,
): Promise<Session | undefined> {
  const [, fields, name = "", seconds, passwordTag = "", encrypted, signature = ""] =
    version1.exec(value) ?? [];
  if (fields === undefined || !digestsEqual(await signatureOf(fields, hostname, key), signature))
    return undefined;
  const bytes = fromBase64Url(name);
  const username = bytes && decodeStrictly(bytes);
  if (username === undefined) return undefined;
  const password = encrypted && (await decryptPassword(encrypted, key));
  return { username, signedInAt: Number(seconds), passwordTag, password };
}

/** The session cookies in a `Cookie` header. A header over the limit has none. */
export function readSessionCookies(header: string | null): Array<{ name: string; value: string }> {
  if (!header?.includes(NAME_PREFIX) || header.length > limits.cookieHeaderLength) return [];
  return header.split(";").flatMap((pair) => {
    const [, name, value = ""] = cookiePair.exec(pair.trim()) ?? [];
    return name === undefined ? [] : [{ name, value }];
  });
}

export const withoutSessionCookies = (header: string): string =>
  header
    .split(";")
    .filter((pair) => !pair.trim().startsWith(NAME_PREFIX))
    .join(";")
    .trim();

/** A `Set-Cookie` header. A `maxAge` of 0 seconds clears the cookie. */
export const setCookieHeader = (name: string, value: string, maxAge: number): string =>
  `${name}=${value}; Max-Age=${maxAge}; Path=/; HttpOnly; Secure; SameSite=Lax`;
