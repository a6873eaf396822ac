import { limits } from "../limits.ts";
import { toBase64Url, utf8 } from "../../support/text.ts";

/** In base64url, without padding. */
export async function hmacSha256(key: string, text: string): Promise<string> {
  const algorithm = { name: "HMAC", hash: "SHA-256" };
  const secret = await crypto.subtle.importKey("raw", utf8(key), algorithm, false, ["sign"]);
  return toBase64Url(new Uint8Array(await crypto.subtle.sign("HMAC", secret, utf8(text))));
}

/** Whoever holds one signed link or cookie can search for a short key at leisure. */
export const isShortKey = (key: string): boolean => utf8(key).length < limits.hmacKeyBytes;
