// What a safety rule is, and how a list of them judges a Change.
import * as Effect from "effect/Effect";
import type { Change } from "../change/change.ts";
import { overrideHint, type RefusalReason, RefusedError } from "../errors.ts";
import * as progress from "../progress.ts";
import { ReleaseError } from "../store/errors.ts";

export interface Finding {
  /** What would happen. It may end in a list. Alone, it is the warning of a rule that is turned off. */
  readonly problem: string;
  /** What the user can do in place of that. A test follows it. */
  readonly advice?: string;
}

/** Gives nothing if the Change is fine. A text is a `problem` with no advice. */
export type Check = (change: Change) => Finding | string | false | undefined;

export interface Rule {
  readonly kind: "forbid" | "refuse" | "ask" | "warn";
  readonly check: Check;
  readonly reason?: RefusalReason;
  /** A rollback is the emergency exit, so for it a refusal is only a warning, unless this is set. */
  readonly stopsRollback?: boolean;
  /** Whether only `allow` turns the rule off. */
  readonly survivesForce?: boolean;
  /** Default: true. */
  readonly namesOverride?: boolean;
}

/** For a Change that cannot work. No option turns this off. */
export const forbid = (reason: RefusalReason, check: Check): Rule => ({
  kind: "forbid",
  reason,
  check,
});

/** For a Change that would lose or disclose something. */
export const refuse = (
  reason: RefusalReason,
  check: Check,
  options?: Pick<Rule, "stopsRollback" | "survivesForce" | "namesOverride">,
): Rule => ({ kind: "refuse", reason, check, ...options });

/** For a likely mistake that `rollback` undoes. With nobody to ask, it is a warning. */
export const ask = (check: Check): Rule => ({ kind: "ask", check });

export const warn = (check: Check): Rule => ({ kind: "warn", check });

/** How a command turns safety rules off. */
export interface Overrides {
  /** Turns off the rules with these reasons, such as "immutable". */
  readonly allow?: RefusalReason | ReadonlyArray<RefusalReason> | undefined;
  /** Asks no questions, and turns off all rules but "unguarded". With `purge` it turns off none. */
  readonly force?: boolean | undefined;
}

export const allows = ({ allow = [], force = false }: Overrides, reason: RefusalReason): boolean =>
  force || [allow].flat().includes(reason);

function stops(rule: Rule, { command }: Change, overrides: Overrides): boolean {
  if (rule.kind !== "refuse") return rule.kind === "forbid";
  if (command === "rollback" && !rule.stopsRollback) return false;
  const force = overrides.force && !rule.survivesForce;
  return !allows({ ...overrides, force }, rule.reason ?? "");
}

function refusal(
  rule: Rule,
  { problem, advice }: Finding,
  hint: string,
): RefusedError | ReleaseError {
  const { kind, reason = "", namesOverride = true } = rule;
  const ending = [advice, "Nothing was changed.", namesOverride && hint]
    .filter(Boolean)
    .join(advice?.includes("\n") ? "\n" : " ");
  if (reason === "damaged") return new ReleaseError({ reason, message: `${problem}\n${ending}` });
  return new RefusedError({
    reason,
    message: kind === "forbid" ? problem : `${problem}\n${ending}`,
  });
}

/** `said` has what the user has been told, which a plan after a lost race does not repeat. */
export const judge = Effect.fnUntraced(function* (
  rules: ReadonlyArray<Rule>,
  change: Change,
  overrides: Overrides,
  said = new Set<string>(),
): Effect.fn.Return<void, RefusedError | ReleaseError, progress.Progress> {
  const found = rules.flatMap((rule) => {
    const finding = rule.check(change);
    if (!finding) return [];
    return [{ rule, finding: typeof finding === "string" ? { problem: finding } : finding }];
  });
  const stop = found.find(({ rule }) => stops(rule, change, overrides));
  if (stop) {
    return yield* refusal(stop.rule, stop.finding, yield* overrideHint(stop.rule.reason ?? ""));
  }
  for (const { rule, finding } of found) {
    const { problem, advice } = finding;
    const text = advice && rule.kind !== "refuse" ? `${problem} ${advice}` : problem;
    if (said.has(text)) continue;
    said.add(text);
    const isQuestion = rule.kind === "ask" && !overrides.force && change.command !== "rollback";
    yield* isQuestion ? progress.ask(text) : progress.warn(text);
  }
});
