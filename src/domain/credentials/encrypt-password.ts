// AES-GCM, for a session under a `verify` function, whose cookie must carry the password.
import { fromBase64Url, toBase64Url, utf8 } from "../../support/text.ts";

const IV_BYTES = 12;
/** Passwords are padded to a multiple of this many bytes, so that a cookie does not show theirs. */
const PADDED_BYTES = 64;

async function aesKeyOf(key: string): Promise<CryptoKey> {
  const bytes = await crypto.subtle.digest("SHA-256", utf8(`encrypt\n${key}`));
  return crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]);
}

/** In base64url: the IV, and then the ciphertext. */
export async function encryptPassword(password: string, key: string): Promise<string> {
  const json = utf8(JSON.stringify(password));
  const padded = utf8(" ".repeat(Math.ceil(json.length / PADDED_BYTES) * PADDED_BYTES));
  padded.set(json);
  const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES));
  const encrypted = await crypto.subtle.encrypt(
    { name: "AES-GCM", iv },
    await aesKeyOf(key),
    padded,
  );
  return toBase64Url(Uint8Array.of(...iv, ...new Uint8Array(encrypted)));
}

/** Rejects unless `encryptPassword` made the text with this key. */
export async function decryptPassword(text: string, key: string): Promise<string> {
  const bytes = fromBase64Url(text) ?? new Uint8Array();
  const algorithm = { name: "AES-GCM", iv: bytes.slice(0, IV_BYTES) };
  const padded = await crypto.subtle.decrypt(algorithm, await aesKeyOf(key), bytes.slice(IV_BYTES));
  return JSON.parse(new TextDecoder().decode(padded));
}
