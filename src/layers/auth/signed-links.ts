import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { isSignedWith } from "../../domain/credentials/signed-link.ts";
import type { AuthAttempt, Identification } from "../../services/auth-verifier.ts";

export type LinkState = "valid" | "link-expired" | "link-revoked";

/** Undefined unless the attempt has a link that `key` has signed. */
export const linkStateOf = Effect.fnUntraced(function* (
  { guard, request, link }: AuthAttempt,
  key: string,
): Effect.fn.Return<LinkState | undefined> {
  if (!link || !(yield* Effect.promise(() => isSignedWith(link, request.url, key))))
    return undefined;
  if (guard.revokedLinks?.includes(link.name)) return "link-revoked";
  return Number(link.expires) * 1000 > (yield* Clock.currentTimeMillis) ? "valid" : "link-expired";
});

export const identifyByLink =
  (key: string) =>
  (attempt: AuthAttempt): Identification =>
    Effect.map(linkStateOf(attempt, key), (state) =>
      state === "valid" ? { name: attempt.link?.name ?? "", by: "link" } : undefined,
    );
