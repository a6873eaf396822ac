import { WorkflowEntrypoint, type WorkflowEvent, type WorkflowStep } from "cloudflare:workers";
import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import * as Schema from "effect/Schema";
import * as SchemaParser from "effect/SchemaParser";
import { problemsOf } from "../domain/config/problems.ts";
import type { ConfigInput } from "../domain/config/types.ts";
import { describeProblem } from "../support/errors.ts";
import { failureFields, logError } from "../support/log.ts";
import { settingsLayer } from "../layers/settings.ts";
import { DIRECTORIES_PER_BATCH, warm } from "../programs/listings/warm.ts";
import { cannotStart, makeRuntime } from "./runtime.ts";
import { type WorkerLayers, workerSite } from "./worker-site.ts";

/** The parameters with which an instance of the Workflow is started. */
export interface WarmParams {
  /** Where to continue: the `after` in the result of an instance that ran out of steps. */
  readonly after?: string;
  /** Default: 25. A step that fails is retried with fewer directories. */
  readonly directoriesPerStep?: number;
  /** Default: 1,000, which stays within the Free plan's limit of 1,024 steps. */
  readonly maxSteps?: number;
}

/** What an instance of the Workflow returns. `warmed` counts directories. */
export interface WarmResult {
  readonly warmed: number;
  /**
   * Null if the whole bucket was walked. Otherwise, start another instance with this as its
   * `after`.
   */
  readonly after: string | null;
}

export type WarmWorkflowClass<Env> = new (
  ctx: ExecutionContext,
  env: Env,
) => WorkflowEntrypoint<Env, WarmParams>;

const DEFAULT_MAX_STEPS = 1000;

const stepOptions = {
  retries: { limit: 5, delay: "2 seconds", backoff: "exponential" },
  timeout: "10 minutes",
} as const;

/**
 * A step that runs out of CPU time (10 ms on the Free plan) would fail again with as much work. So
 * each attempt takes a fifth as many directories as the last, and the fourth takes just one.
 */
const directoriesForAttempt = (directories: number, attempt: number): number =>
  attempt > 3 ? 1 : Math.ceil(directories / 5 ** (attempt - 1));

const message = "must be a whole number above 0";
const Count = Schema.Number.check(Schema.isInt({ message }), Schema.isGreaterThan(0, { message }));

const decodeParams = SchemaParser.decodeUnknownResult(
  Schema.Struct({
    after: Schema.optional(Schema.String),
    directoriesPerStep: Schema.optional(Count),
    maxSteps: Schema.optional(Count),
  }),
  { errors: "all", onExcessProperty: "error" },
);

function readParams(payload: unknown): WarmParams {
  const params = decodeParams(payload ?? {});
  if (Result.isSuccess(params)) return params.success;
  throw new Error(problemsOf(params.failure, ["params"]).map(describeProblem).join("\n"));
}

/**
 * Makes a Workflow that walks the bucket and caches every listing. Pass the same config and layers
 * as to the Worker, which ignores listings that were made under another config.
 *
 * @example
 * export const WarmListings = createWarmWorkflow(config);
 * export default createR2ServeWorker(config);
 */
export function createWarmWorkflow<Env = unknown>(
  config: ConfigInput<Env> = {},
  layers: WorkerLayers<Env, never, unknown> = {},
): WarmWorkflowClass<Env> {
  const settings = settingsLayer(config);
  const run = makeRuntime((env: Env) => workerSite(settings, layers, env));

  return class extends WorkflowEntrypoint<Env, WarmParams> {
    override async run(event: WorkflowEvent<WarmParams>, step: WorkflowStep): Promise<WarmResult> {
      const params = readParams(event.payload);
      const { directoriesPerStep = DIRECTORIES_PER_BATCH, maxSteps = DEFAULT_MAX_STEPS } = params;
      let { after } = params;
      let size = directoriesPerStep;
      let warmed = 0;
      for (let number = 1; number <= maxSteps; number++) {
        // A step's result is two counts and one key, however large the bucket.
        const progress = await step.do(`warm ${number}`, stepOptions, async (context) => {
          const directories = directoriesForAttempt(size, context?.attempt ?? 1);
          const batch = Effect.tapError(warm({ after, directories }), (error) =>
            logError("A warming step failed", failureFields(error, "warm")),
          );
          return { ...(await run(this.env, this.ctx, batch, cannotStart)), directories };
        });
        size = progress.directories;
        warmed += progress.warmed;
        after = progress.after;
        if (after === undefined) break;
      }
      return { warmed, after: after ?? null };
    }
  };
}
