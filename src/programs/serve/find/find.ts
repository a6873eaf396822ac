import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import type { Guard } from "../../../domain/config/topics/auth.ts";
import { isCompressedAlready } from "../../../domain/http/media-type.ts";
import { asksForHtml } from "../../../domain/http/negotiation.ts";
import { notFound } from "../../../domain/http/refusal.ts";
import { type GuardedPath, guardedPathsOf, pathsToPass } from "../../access.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import type { Lookup, Search, Step } from "../route/steps.ts";
import { challengeOrFail } from "../sign-in/challenge.ts";
import { signIn, signOut } from "../sign-in/sign-in.ts";
import type { Answer, FileAnswer } from "./answer.ts";
import { isOutdatedCopy } from "./find-file.ts";
import { type Authorize, type Found, search } from "./search.ts";

/** How a request ended, with what the response must reflect whether it is an answer or an error. */
export interface Outcome {
  readonly result: Exit.Exit<Answer, ServeFailure>;
  /** The request headers that the result depends on. */
  readonly vary: ReadonlyArray<string>;
  /** The `auth` rules that the request has met. They decide whether the response is private. */
  readonly guards: ReadonlyArray<Guard>;
}

/** Runs the steps in order, until one gives an answer or fails. */
export function find(context: RequestContext, steps: Iterable<Step>): Effect.Effect<Outcome> {
  const vary: Array<string> = [];
  const met: Array<GuardedPath> = [];
  const outcomeOf = (result: Outcome["result"]): Outcome => ({
    result,
    vary,
    guards: met.map(({ guard }) => guard),
  });
  return Effect.matchCauseEffect(runSteps(context, steps, vary, met), {
    onSuccess: (answer) => Effect.succeed(outcomeOf(Exit.succeed(answer))),
    onFailure: (cause) => Effect.map(Effect.exit(challengeOrFail(context, cause)), outcomeOf),
  });
}

/** Adds to `vary` and `met` as it goes, because a failure needs them as much as an answer does. */
const runSteps: (
  context: RequestContext,
  steps: Iterable<Step>,
  vary: Array<string>,
  met: Array<GuardedPath>,
) => Effect.Effect<Answer, ServeFailure> = Effect.fnUntraced(function* (context, steps, vary, met) {
  const { site, request } = context;
  const authorize: Authorize = (path) => {
    const guarded = guardedPathsOf(site, path, request.url);
    met.push(...guarded);
    return context.authorize(guarded);
  };

  for (const step of steps) {
    if (step._tag === "Answer") return step.answer;
    if (step._tag === "Refuse") {
      if (step.path) met.push(...guardedPathsOf(site, step.path, request.url));
      return yield* Effect.fail(step.refusal);
    }
    if (step._tag === "SignOut") return signOut(context);
    if (step._tag === "SignIn") {
      const asHead = { ...context, request: { ...request, method: "HEAD" } };
      const ofHead = yield* Effect.exit(runSteps(asHead, step.steps, [], met));
      return yield* signIn(context, ofHead, met);
    }
    if (step._tag === "Authorize") {
      yield* authorize(step.path);
      continue;
    }

    if (step.isOnlyForHtml) {
      vary.push("Accept");
      if (!asksForHtml(request.raw.headers.get("accept"))) continue;
    }
    if (!step.isServable) continue;
    // This comes before any read, so that a 401 does not tell whether a file exists.
    if (step.path !== request.path) yield* authorize(step.path);

    const searched = yield* Effect.exit(search(context, step, authorize));
    const found = Exit.isSuccess(searched) ? searched.value : undefined;
    if (site.settings.precompressed.length > 0 && dependsOnEncoding(step.lookups, found))
      vary.push("Accept-Encoding");
    if (Exit.isFailure(searched)) return yield* Effect.failCause(searched.cause);
    if (found === undefined) continue;

    const { answer } = found;
    if (answer._tag === "Redirect") return answer;
    const isFile = answer._tag === "File";
    const paths = isFile ? pathsToPass(site, answer.path, answer.read.object) : [answer.path];
    if (paths === undefined) continue;
    // An index file, a clean URL or a compressed copy may have rules of its own.
    for (const path of paths) if (path !== step.path) yield* authorize(path);
    const [, original] = paths;
    if (isFile && original && (yield* isOutdatedCopy(context, answer, original))) continue;
    if (step.redirectIfFound) return step.redirectIfFound;
    if (answer._tag === "File") return withHowItWasReached(answer, step, request.path);
    vary.push("Accept");
    return answer;
  }
  return yield* Effect.fail(notFound);
});

/** Whether the search has looked for a compressed copy, or would have for another client. */
function dependsOnEncoding(lookups: ReadonlyArray<Lookup>, found: Found | undefined): boolean {
  const tried = found ? lookups.slice(0, found.lookupsTried) : lookups;
  const sentPath = found?.answer._tag === "File" ? found.answer.path : undefined;
  // A file such as a PNG is sent as it is to every client.
  return tried.some(
    ({ _tag, path }) => _tag === "File" && !(path === sentPath && isCompressedAlready(path)),
  );
}

function withHowItWasReached(file: FileAnswer, step: Search, requested?: string): FileAnswer {
  if (step.isFallback) return { ...file, reachedBy: "fallback" };
  return step.path === requested ? file : { ...file, reachedBy: "rewrite" };
}
