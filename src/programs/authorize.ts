// Asks the AuthVerifier on behalf of one request: who the visitor is, and then whether they may pass.
import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import type { Guard } from "../domain/config/topics/auth.ts";
import type { SignedLink } from "../domain/credentials/signed-link.ts";
import { allowsUser } from "../domain/rules/allow-users.ts";
import type {
  AuthAttempt,
  AuthVerifier,
  Identification,
  Verdict,
  VerifierFailure,
} from "../services/auth-verifier.ts";
import type { GuardedPath } from "./access.ts";

type Verifier = AuthVerifier["Service"];

/** An `auth` rule has refused the visitor. */
export interface NotLetIn {
  readonly _tag: "NotLetIn";
  readonly attempt: AuthAttempt;
  readonly verdict: Exclude<Verdict, "allowed">;
}

/** Fails with a refusal unless the visitor satisfies every one of these `auth` rules. */
export type AuthorizeAll = (
  guarded: ReadonlyArray<GuardedPath>,
) => Effect.Effect<void, NotLetIn | VerifierFailure>;

/** The request's signed link, if it is meant for this path. */
export type LinkFor = (path: string) => SignedLink | undefined;

type Identified = Result.Result<Effect.Success<Identification>, VerifierFailure>;

export interface Decision {
  /** With the visitor, if there is one. */
  readonly attempt: AuthAttempt;
  readonly verdict: Verdict;
  /** Undefined if the AuthVerifier has no `identify`. */
  readonly identified?: Identified | undefined;
  /** Set if only the rule's `allowUsers` keeps the visitor out. */
  readonly isUnlisted?: boolean;
}

const isUnlisted = ({ guard, visitor, path, request }: AuthAttempt): boolean =>
  visitor !== undefined && !allowsUser(guard, visitor, path, request.url);

/**
 * Identifies the visitor, unless `known` says who that is, and asks `verify`. A visitor who is
 * throttled, whom `allowUsers` leaves out, or whom a fault keeps from being identified, may still get
 * in as a stranger, such as by `authorize`.
 */
export const decide: (
  verifier: Verifier,
  asked: AuthAttempt,
  known?: Identified,
) => Effect.Effect<Decision, VerifierFailure> = Effect.fnUntraced(
  function* (verifier, asked, known) {
    if (!verifier.identify) return { attempt: asked, verdict: yield* verifier.verify(asked) };
    const identified = known ?? (yield* Effect.result(verifier.identify(asked)));
    const found = Result.getOrUndefined(identified);
    const attempt = { ...asked, visitor: found === "throttled" ? undefined : found };
    const verdict = yield* verifier.verify(attempt);
    if (verdict === "allowed" && isUnlisted(attempt)) {
      const stranger = { ...asked, visitor: undefined };
      return (yield* verifier.verify(stranger)) === "allowed"
        ? { attempt, verdict, identified }
        : { attempt, verdict: "forbidden", identified, isUnlisted: true };
    }
    if (verdict === "allowed") return { attempt, verdict, identified };
    if (Result.isFailure(identified)) return yield* identified.failure;
    return { attempt, verdict: found === "throttled" ? found : verdict, identified };
  },
);

/** What a request has learnt under one rule. A walk of a tree asks about thousands of paths. */
interface RuleMemory {
  readonly byPath: Map<string, Decision>;
  /** One decision for each visitor who has been identified. */
  readonly byVisitor: Array<Decision>;
}

type Decisions = Map<Guard, RuleMemory>;

function decideOnce(
  verifier: Verifier,
  attempt: AuthAttempt,
  decisions: Decisions,
): Effect.Effect<Decision, VerifierFailure> {
  const { guard, path } = attempt;
  const memory: RuleMemory = decisions.get(guard) ?? { byPath: new Map(), byVisitor: [] };
  decisions.set(guard, memory);
  const { byPath, byVisitor } = memory;
  const same = byPath.get(path);
  if (same) return Effect.succeed(same);
  // "forbidden" is noted first and stays if the AuthVerifier fails, so that reading an error page
  // does not call the AuthVerifier again.
  const refused: Decision = { attempt, verdict: "forbidden" };
  byPath.set(path, refused);
  if (guard.isClosed) return Effect.succeed(refused);
  // A rule's `verify` function may take a password for one path and not for another.
  // And a visitor may have a second session, under a name that `allowUsers` lists for this path.
  const known = guard.verify
    ? undefined
    : byVisitor.find(
        ({ attempt: { link, visitor } }) =>
          link === attempt.link && !isUnlisted({ ...attempt, visitor }),
      )?.identified;
  return Effect.map(decide(verifier, attempt, known), (decision) => {
    byPath.set(path, decision);
    const { link, visitor } = decision.attempt;
    const isKnown = ({ attempt: earlier }: Decision): boolean =>
      earlier.link === link && earlier.visitor?.name === visitor?.name;
    if (!byVisitor.some(isKnown)) byVisitor.push(decision);
    return decision;
  });
}

const decideEach = Effect.fnUntraced(function* (
  verifier: Verifier,
  attempts: ReadonlyArray<AuthAttempt>,
  decisions: Decisions,
): Effect.fn.Return<void, NotLetIn | VerifierFailure> {
  for (const asked of attempts) {
    const { attempt, verdict } = yield* decideOnce(verifier, asked, decisions);
    if (verdict !== "allowed") yield* Effect.fail({ _tag: "NotLetIn", attempt, verdict } as const);
  }
});

/** A request may meet one `auth` rule several times. The AuthVerifier is not asked the same thing twice. */
export function makeAuthorize(
  verifier: Verifier,
  request: Request,
  linkFor: LinkFor | undefined,
): AuthorizeAll {
  let decisions: Decisions | undefined;
  const attemptAt = ({ guard, path, request: shown }: GuardedPath): AuthAttempt => ({
    guard,
    request: shown ?? request,
    path,
    link: linkFor?.(path),
  });
  return (guarded) =>
    guarded.length === 0
      ? Effect.void
      : decideEach(verifier, guarded.map(attemptAt), (decisions ??= new Map()));
}
