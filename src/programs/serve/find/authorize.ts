import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { readLinkClaim } from "../../../domain/credentials/signed-link.ts";
import type { Refusal } from "../../../domain/http/refusal.ts";
import { nfc } from "../../../support/text.ts";
import type { Verdict } from "../../../services/auth-verifier.ts";
import { guardsOf } from "../../access.ts";
import type { ServeFailure, Visit } from "../request.ts";

function refusalFor(verdict: Exclude<Verdict, "allowed">, { realm }: Guard): Refusal {
  if (verdict === "forbidden") return { _tag: "Forbidden" };
  return verdict === "throttled" ? { _tag: "TooManyRequests" } : { _tag: "Unauthorized", realm };
}

export function markPrivate(visit: Visit, guards: ReadonlyArray<Guard>): void {
  if (guards.some((guard) => guard.cache !== "allow")) visit.isPrivate = true;
}

/** Whether the request offers a signed link to a rule for `path`. A link opens one path alone. */
export const hasSignedLink = ({ site, request }: Visit, path: string): boolean =>
  readLinkClaim(request.url) !== undefined &&
  guardsOf(site, path, request.url).some((guard) => guard.signingKeyEnv !== undefined);

/** Succeeds if the visitor satisfies every rule that covers `path`. */
export function authorize(visit: Visit, path: string): Effect.Effect<void, ServeFailure> {
  const guards = guardsOf(visit.site, path, visit.request.url);
  if (guards.length === 0) return Effect.void;
  markPrivate(visit, guards);
  return satisfy(visit, guards);
}

export const satisfy: (
  visit: Visit,
  guards: ReadonlyArray<Guard>,
) => Effect.Effect<void, ServeFailure> = Effect.fnUntraced(function* (visit, guards) {
  const { site, request } = visit;
  const verdicts = (visit.verdicts ??= new Map());
  const path = site.settings.basePath + nfc(visit.path ?? "");
  for (const guard of guards) {
    let verdict = guard.isClosed ? "forbidden" : verdicts.get(guard);
    if (verdict === undefined) {
      // Stands if the verifier fails, so that an error page does not ask it again.
      verdicts.set(guard, "forbidden");
      verdict = yield* site.verifier.verify({ guard, request, path });
      verdicts.set(guard, verdict);
    }
    if (verdict !== "allowed") yield* Effect.fail(refusalFor(verdict, guard));
  }
});
