// What a browser is told when the built-in ways to sign in have not let it in.
import * as Effect from "effect/Effect";
import { asksForHtml } from "../../domain/http/negotiation.ts";
import { allowsUser } from "../../domain/rules/allow-users.ts";
import type {
  AuthAttempt,
  AuthReply,
  Verdict,
  VerifierFailure,
} from "../../services/auth-verifier.ts";
import type { WaysToSignIn } from "./ways-to-sign-in.ts";

/** A service worker's `fetch(url)` accepts anything, and may show the answer as a page. */
function maybeForPage({ headers }: Request): boolean {
  const accept = headers.get("accept");
  return headers.get("sec-fetch-mode") === "navigate" || accept === "*/*" || asksForHtml(accept);
}

/**
 * Undefined gives the verdict's usual answer. `nameInAnySession` finds a user who has signed in under
 * another rule.
 */
export const refusalPage = Effect.fnUntraced(function* (
  attempt: AuthAttempt,
  verdict: Verdict,
  ways: WaysToSignIn,
  nameInAnySession: Effect.Effect<string | undefined, VerifierFailure>,
): Effect.fn.Return<AuthReply | undefined, VerifierFailure> {
  const { guard, request, path, visitor } = attempt;
  // Only browsers send `Sec-Fetch-Mode`. Any other client gets the Basic challenge.
  const offersForm = ways.sessions !== undefined && request.headers.has("sec-fetch-mode");
  const form = (status: number, signedInAs: string | undefined): AuthReply => ({
    status,
    page: { state: "sign-in", realm: guard.realm, username: "", ...(signedInAs && { signedInAs }) },
  });

  if (verdict === "unauthenticated" && offersForm)
    return maybeForPage(request) ? form(401, yield* nameInAnySession) : { status: 401 };
  if (verdict !== "forbidden" || !asksForHtml(request.headers.get("accept"))) return undefined;

  const linkState = yield* ways.linkStateOf(attempt);
  if (linkState && linkState !== "valid") return { status: 403, page: { notice: linkState } };
  if (!visitor?.name || allowsUser(guard, visitor, path, request.url)) return undefined;
  return offersForm
    ? form(403, visitor.name)
    : { status: 403, page: { notice: "other-user", signedInAs: visitor.name } };
});
