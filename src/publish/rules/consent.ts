import * as Effect from "effect/Effect";
import { overrideHint, type RefusalReason, RefusedError } from "../errors.ts";
import { ask, Progress } from "../progress.ts";
import type { DryRunOptions } from "../store/operation.ts";
import { allows, type Overrides } from "./rule.ts";

/** For a step that no rollback undoes. With nobody to ask, it is refused. */
export const requireConsent = Effect.fnUntraced(function* (
  reason: RefusalReason,
  concern: string,
  options: Overrides & DryRunOptions,
): Effect.fn.Return<void, RefusedError, Progress> {
  if (options.dryRun || allows(options, reason)) return;
  if ((yield* Progress).confirm) return yield* ask(concern);
  const message = `${concern}\nNothing was changed. ${yield* overrideHint(reason)}`;
  return yield* new RefusedError({ reason, message });
});
