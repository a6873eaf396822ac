import { digestsEqual } from "../../support/digest.ts";
import { checkPath, encodePath } from "../http/path.ts";
import { nfc } from "../../support/text.ts";
import { hmacSha256 } from "./hmac.ts";

export interface SignLinkOptions {
  /** The decoded path, with `basePath`: `/files/a b.txt`. */
  readonly path: string;
  /** A date, or seconds since 1970. */
  readonly expires: Date | number;
  /** The value of the secret that the rule's `signingKeyEnv` names. */
  readonly key: string;
}

/** The two query parameters of a signed link, not yet checked. */
export interface LinkSignature {
  readonly expires: string;
  readonly signature: string;
}

// Eleven digits reach past the year 5000, and refuse a time in milliseconds.
const wholeSeconds = /^\d{1,11}$/;

const signatureOf = (path: string, expires: string, key: string): Promise<string> =>
  hmacSha256(key, `${nfc(path)}\n${expires}`);

/**
 * Makes a link that opens one path until it expires. Returns the link's encoded path and query.
 *
 * @example
 * const expires = new Date(Date.now() + 3_600_000);
 * const link = await signLink({ path: "/private/report.pdf", expires, key: env.SIGNING_KEY });
 * // "/private/report.pdf?expires=…&signature=…"
 */
export async function signLink({ path, expires, key }: SignLinkOptions): Promise<string> {
  const checked = checkPath(path);
  const seconds = String(Math.floor(expires instanceof Date ? expires.getTime() / 1000 : expires));
  if (typeof checked !== "string") throw new RangeError(checked.detail);
  if (!checked.startsWith("/")) throw new RangeError('The path must start with "/".');
  if (!wholeSeconds.test(seconds)) {
    throw new RangeError("expires must be a Date, or seconds (not milliseconds) since 1970.");
  }
  if (!key) throw new RangeError("The signing key is empty.");
  const signature = await signatureOf(checked, seconds, key);
  return `${encodePath(checked)}?expires=${seconds}&signature=${signature}`;
}

export function readLinkSignature(url: string): LinkSignature | undefined {
  if (!url.includes("?")) return undefined;
  const { searchParams } = new URL(url);
  const signature = searchParams.get("signature");
  return signature === null ? undefined : { signature, expires: searchParams.get("expires") ?? "" };
}

export async function isValidLink(
  { expires, signature }: LinkSignature,
  path: string,
  key: string,
  nowMillis: number,
): Promise<boolean> {
  if (!wholeSeconds.test(expires) || Number(expires) * 1000 <= nowMillis) return false;
  return digestsEqual(await signatureOf(path, expires, key), signature);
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
