import * as Effect from "effect/Effect";
import * as Hex from "effect/encoding/Hex";
import { utf8 } from "./text.ts";

export const sha256Hex = (data: string | Uint8Array<ArrayBuffer>): Effect.Effect<string> =>
  Effect.promise(async () => {
    const digest = await crypto.subtle.digest(
      "SHA-256",
      typeof data === "string" ? utf8(data) : data,
    );
    return Hex.encode(new Uint8Array(digest));
  });

/** A digest of 128 bits, which is enough for an ETag or a fingerprint. */
export const shortDigest = (data: string | Uint8Array<ArrayBuffer>): Effect.Effect<string> =>
  Effect.map(sha256Hex(data), (hex) => hex.slice(0, 32));

/** Compares in constant time, apart from the length, which is no secret. */
export function digestsEqual(a: string, b: string): boolean {
  let difference = a.length ^ b.length;
  for (let i = 0; i < a.length; i++) difference |= a.charCodeAt(i) ^ b.charCodeAt(i);
  return difference === 0;
}
