import { digestsEqual } from "../../support/digest.ts";
import { limits } from "../limits.ts";
import { fromBase64, toBase64, utf8 } from "../../support/text.ts";

export interface PasswordHash {
  readonly iterations: number;
  readonly salt: Uint8Array<ArrayBuffer>;
  readonly hash: Uint8Array<ArrayBuffer>;
}

const format = /^\$pbkdf2-sha256\$i=([1-9]\d*)\$([A-Za-z\d+/]+)\$([A-Za-z\d+/]{22,86})$/;

export function parsePasswordHash(text: string): PasswordHash | undefined {
  const [, count, encodedSalt = "", encodedHash = ""] = format.exec(text) ?? [];
  const iterations = Number(count);
  const salt = fromBase64(encodedSalt);
  const hash = fromBase64(encodedHash);
  return iterations <= limits.pbkdf2Iterations && salt && hash
    ? { iterations, salt, hash }
    : undefined;
}

async function derive(
  password: string,
  salt: Uint8Array<ArrayBuffer>,
  iterations: number,
  bytes: number,
): Promise<string> {
  const key = await crypto.subtle.importKey("raw", utf8(password), "PBKDF2", false, ["deriveBits"]);
  const algorithm = { name: "PBKDF2", hash: "SHA-256", salt, iterations };
  return toBase64(new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, bytes * 8)));
}

export async function matchesHash(password: string, stored: PasswordHash): Promise<boolean> {
  const { salt, iterations, hash } = stored;
  return digestsEqual(await derive(password, salt, iterations, hash.length), toBase64(hash));
}

/**
 * Whether `hash`, as `hashPassword` makes it, is the hash of `password`. Rejects with a RangeError if
 * `hash` is no such text.
 *
 * @example
 * const hash = await env.USERS.get(username);
 * const isRight = hash !== null && (await verifyPassword(password, hash));
 */
export async function verifyPassword(password: string, hash: string): Promise<boolean> {
  const stored = parsePasswordHash(hash.trim());
  if (stored) return matchesHash(password, stored);
  throw new RangeError('The hash must be "$pbkdf2-sha256$i=<iterations>$<salt>$<hash>".');
}

/**
 * Makes a `passwordHash` for the config, or a user's record for `usersKv`. `iterations` defaults to
 * 100,000, the most that Workers allow.
 *
 * @example
 * await env.USERS.put("alice", await hashPassword(password));
 */
export async function hashPassword(
  password: string,
  options: { readonly iterations?: number } = {},
): Promise<string> {
  const { iterations = limits.pbkdf2Iterations } = options;
  if (password === "") throw new RangeError("The password is empty.");
  if (!Number.isInteger(iterations) || iterations < 1 || iterations > limits.pbkdf2Iterations) {
    throw new RangeError(`iterations must be a whole number from 1 to ${limits.pbkdf2Iterations}.`);
  }
  const salt = crypto.getRandomValues(new Uint8Array(16));
  const hash = await derive(password, salt, iterations, 32);
  return `$pbkdf2-sha256$i=${iterations}$${toBase64(salt)}$${hash}`;
}
