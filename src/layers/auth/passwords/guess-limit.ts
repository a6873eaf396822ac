import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { sentRequestOf } from "../../../domain/http/path.ts";
import { clientNetwork } from "../../../domain/http/transport.ts";
import { limits } from "../../../domain/limits.ts";
import type { RateLimitBinding } from "../../../domain/storage/bindings.ts";
import type { VerifierFailure } from "../../../services/auth-verifier.ts";
import { sha256Hex } from "../../../support/digest.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { callBinding } from "../../bindings/binding-call.ts";
import { type PasswordCheck, type PasswordResult, REMEMBER_MILLIS } from "./password-check.ts";

type Check = Effect.Effect<PasswordResult, VerifierFailure>;

interface Guess {
  readonly network: string | undefined;
  /** The same for the same rule, network and credentials. It holds the password only as a hash. */
  readonly id: string;
  readonly now: number;
  readonly request: Request;
}

/** Runs `check` unless the guess is over the limit, so that such a guesser learns nothing. */
export type GuessLimiter = (guess: Guess, check: Check) => Check;

/** Counts by a rate-limiting binding, which a data centre's isolates share. It counts every attempt. */
export const bindingLimiter =
  (binding: RateLimitBinding, rule: string): GuessLimiter =>
  ({ network = "unknown" }, check) => {
    const key = `${rule} ${network}`;
    const ask = callBinding(
      "limit",
      rule,
      () => "transient",
      () => binding.limit({ key }),
    );
    return Effect.flatMap(withRetryAndTimeout(ask, "limit", rule), ({ success }): Check =>
      success ? check : Effect.succeed("throttled"),
    );
  };

interface Minute {
  readonly endsAt: number;
  failures: number;
  /** The guesses that are being checked. They count too, or a burst would all get through. */
  readonly pending: Set<string>;
}

/** Counts wrong passwords in the isolate's memory, for all the rules that share the limiter. */
export function makeIsolateLimiter(): GuessLimiter {
  const minutes = new BoundedCache<Minute>();
  // A zip or a search shows one password to every rule below a folder, and that is one guess.
  const counted = new WeakSet<Request>();
  return ({ network, id, now, request }, check) => {
    // One count for all visitors of unknown address would let anyone lock the others out.
    if (network === undefined) return check;
    const known = minutes.get(network);
    const minute: Minute =
      known && now < known.endsAt
        ? known
        : { endsAt: now + 60_000, failures: 0, pending: new Set() };
    const { failures, pending } = minute;
    // A client's parallel requests have the same credentials, and count as one.
    const others = pending.size - Number(pending.has(id));
    if (failures + others >= limits.wrongPasswordsPerMinute) return Effect.succeed("throttled");
    minutes.set(network, minute);
    pending.add(id);
    return check.pipe(
      Effect.tap((result) =>
        Effect.sync(() => {
          if (result !== "unauthenticated" || counted.has(request)) return;
          counted.add(request);
          minute.failures++;
        }),
      ),
      Effect.ensuring(Effect.sync(() => pending.delete(id))),
    );
  };
}

/** A network that has just succeeded with the same credentials is not limited, and can fetch any number of files. */
export function limitGuesses(
  check: PasswordCheck,
  limiter: GuessLimiter,
  rule: string,
): PasswordCheck {
  const trustedUntil = new BoundedCache<number>();
  // A zip or a search asks `verify` about many paths, and most may be other users'. That is one guess.
  const guessOf = new WeakMap<Request, string>();
  return Effect.fnUntraced(function* (credentials, attempt) {
    const network = clientNetwork(attempt.request);
    const digest = yield* sha256Hex(credentials.password);
    const id = `${rule} ${network} ${digest} ${credentials.username}`;
    const now = yield* Clock.currentTimeMillis;
    const checking = check(credentials, attempt, digest);
    const request = sentRequestOf(attempt.request);
    const isSpared = guessOf.get(request) === id || (trustedUntil.get(id) ?? 0) > now;
    const result = yield* isSpared ? checking : limiter({ network, id, now, request }, checking);
    if (result === "unauthenticated") guessOf.set(request, id);
    if (typeof result === "string") trustedUntil.delete(id);
    else trustedUntil.set(id, now + REMEMBER_MILLIS);
    return result;
  });
}
