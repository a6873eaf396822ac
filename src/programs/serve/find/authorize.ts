import * as Effect from "effect/Effect";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import type { Refusal } from "../../../domain/http/refusal.ts";
import type { Verdict } from "../../../services/auth-verifier.ts";
import type { Site } from "../../../services/site.ts";
import { nfc } from "../../../support/text.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { ParsedRequest } from "../request.ts";

function refusalFor(verdict: Exclude<Verdict, "allowed">, { realm }: Guard): Refusal {
  if (verdict === "forbidden") return { _tag: "Forbidden" };
  return verdict === "throttled" ? { _tag: "TooManyRequests" } : { _tag: "Unauthorized", realm };
}

/** A request may meet one `auth` rule at several paths. The AuthVerifier is asked only once for each. */
export function makeAuthorize(site: Site, request: ParsedRequest): RequestContext["authorize"] {
  let verdicts: Map<Guard, Verdict> | undefined;
  return (guards) =>
    guards.length === 0 ? Effect.void : verifyEach(site, request, guards, (verdicts ??= new Map()));
}

const verifyEach = Effect.fnUntraced(function* (
  { settings, verifier }: Site,
  request: ParsedRequest,
  guards: ReadonlyArray<Guard>,
  verdicts: Map<Guard, Verdict>,
): Effect.fn.Return<void, ServeFailure> {
  const path = settings.basePath + nfc(request.path ?? "");
  for (const guard of guards) {
    let verdict = guard.isClosed ? "forbidden" : verdicts.get(guard);
    if (verdict === undefined) {
      // If the verifier fails, this verdict stays, so that reading an error page does not ask again.
      verdicts.set(guard, "forbidden");
      verdict = yield* verifier.verify({ guard, request: request.raw, path });
      verdicts.set(guard, verdict);
    }
    if (verdict !== "allowed") yield* Effect.fail(refusalFor(verdict, guard));
  }
});
