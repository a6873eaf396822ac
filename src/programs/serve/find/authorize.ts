import * as Effect from "effect/Effect";
import { decidesByPath, type Guard } from "../../../domain/config/topics/auth.ts";
import type { AuthAttempt, Verdict } from "../../../services/auth-verifier.ts";
import type { Site } from "../../../services/site.ts";
import { nfc } from "../../../support/text.ts";
import type { GuardedPath } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { ParsedRequest } from "../request.ts";

type Verdicts = Array<{ readonly attempt: AuthAttempt; verdict: Verdict }>;

/**
 * A rule with `authorize` or `custom` is asked about `guardedPath`, which may be an index file or a
 * rewrite's target. Any other rule is asked about the requested path.
 */
export function attemptFor(
  { settings }: Site,
  request: ParsedRequest,
  guard: Guard,
  guardedPath: string,
): AuthAttempt {
  const rulePath = nfc(decidesByPath(guard) ? guardedPath : (request.path ?? ""));
  return { guard, request: request.raw, path: settings.basePath + rulePath, rulePath };
}

/** A request may meet one `auth` rule several times. The AuthVerifier is not asked the same thing twice. */
export function makeAuthorize(site: Site, request: ParsedRequest): RequestContext["authorize"] {
  const verdicts: Verdicts = [];
  return (guarded) =>
    guarded.length === 0 ? Effect.void : verifyEach(site, request, guarded, verdicts);
}

const verifyEach = Effect.fnUntraced(function* (
  site: Site,
  request: ParsedRequest,
  guarded: ReadonlyArray<GuardedPath>,
  verdicts: Verdicts,
): Effect.fn.Return<void, ServeFailure> {
  for (const { guard, path } of guarded) {
    const attempt = attemptFor(site, request, guard, path);
    let known = verdicts.find(
      (earlier) => earlier.attempt.guard === guard && earlier.attempt.path === attempt.path,
    );
    if (known === undefined) {
      // "forbidden" is noted first and stays if the AuthVerifier fails, so that reading an error
      // page does not call the AuthVerifier again.
      verdicts.push((known = { attempt, verdict: "forbidden" }));
      if (!guard.isClosed) known.verdict = yield* site.verifier.verify(attempt);
    }
    const { verdict } = known;
    if (verdict !== "allowed") yield* Effect.fail({ _tag: "NotLetIn", attempt, verdict } as const);
  }
});
