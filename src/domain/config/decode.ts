import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import * as Result from "effect/Result";
import * as SchemaParser from "effect/SchemaParser";
import { shortDigest } from "../../support/digest.ts";
import {
  ConfigError,
  configError,
  type ConfigProblem,
  describeProblem,
} from "../../support/errors.ts";
import { limits } from "../limits.ts";
import { problemsOf } from "./problems.ts";
import { configSchema, type ValidConfig } from "./schema.ts";
import { type SiteSettings, toSettings } from "./settings.ts";
import { isInternalKey } from "./topics/location.ts";

/** A config as it was read, before any check of its keys. */
export interface RawConfig {
  readonly value: unknown;
  /** Mistakes found while parsing. They are reported together with the Schema's. */
  readonly problems?: ReadonlyArray<ConfigProblem>;
}

export const configTooLarge = (): ConfigError =>
  configError(
    "config",
    `is over ${limits.configCharacters} characters; move error pages and users out of it`,
  );

/** The part of decoding that is synchronous, and so can run while the module loads. */
export interface CompiledConfig {
  /** The fingerprint is still empty, since Web Crypto is asynchronous. */
  readonly settings: SiteSettings;
  /** The config as JSON. The fingerprint is a hash of this text. */
  readonly text: string;
}

/** Validates a config and compiles its rules. */
export const compileConfig: (raw: RawConfig) => Effect.Effect<CompiledConfig, ConfigError> =
  Effect.fnUntraced(function* ({ value, problems = [] }) {
    const ruleCount = countRules(value);
    if (ruleCount > limits.rules) {
      return yield* configError(
        "config",
        `has ${ruleCount} rules; merge them into at most ${limits.rules}`,
      );
    }
    const validated = validate(value);
    const found = [...problems, ...(Result.isFailure(validated) ? validated.failure : [])];
    if (Result.isFailure(validated) || found.length > 0)
      return yield* new ConfigError({ problems: found });

    const text = JSON.stringify(validated.success, (key, part: unknown) => {
      // JSON drops a function, but these two change what a cached listing may show.
      if ((key === "authorize" || key === "verify") && Predicate.isFunction(part)) return true;
      return part instanceof RegExp ? { regexp: String(part) } : (part ?? undefined);
    });
    if (text.length > limits.configCharacters) return yield* configTooLarge();
    const settings = toSettings(validated.success, "");
    if (isInternalKey(settings, settings.root)) {
      return yield* configError("root", 'lies inside "internalPrefix"; move one of them');
    }
    return { settings, text };
  });

export const withFingerprint = ({ settings, text }: CompiledConfig): Effect.Effect<SiteSettings> =>
  Effect.map(shortDigest(text), (fingerprint) => ({ ...settings, fingerprint, configText: text }));

export const decodeConfig = (raw: RawConfig): Effect.Effect<SiteSettings, ConfigError> =>
  Effect.flatMap(compileConfig(raw), withFingerprint);

function countRules(config: unknown): number {
  if (!Predicate.isObject(config)) return 0;
  const { hidden, denied, headers, redirects, rewrites, auth, edgeCache, immutable, releases } =
    config;
  const linger = Predicate.isObject(releases) ? releases.linger : undefined;
  const listed = Predicate.isObject(config.listings) ? config.listings.sources : undefined;
  const counted = Predicate.isObject(config.stats) ? config.stats.sources : undefined;
  const phases = Predicate.isObject(rewrites) ? Object.values(rewrites) : [rewrites];
  return [
    hidden,
    denied,
    headers,
    redirects,
    auth,
    edgeCache,
    immutable,
    linger,
    listed,
    counted,
    ...phases,
  ]
    .map((rules) => (Array.isArray(rules) ? rules.length : 0))
    .reduce((sum, count) => sum + count);
}

const STRICT = { errors: "all", onExcessProperty: "error" } as const;

function validate(value: unknown): Result.Result<ValidConfig, Array<ConfigProblem>> {
  const schema = configSchema((key) => Predicate.hasProperty(value, key));
  const decoded = SchemaParser.decodeUnknownResult(schema)(value, STRICT);
  return Result.mapError(decoded, () => findProblems(value));
}

/** Uses the Schema of every key, from which a misspelt key gets its suggestion. */
function findProblems(value: unknown): Array<ConfigProblem> {
  const decode = SchemaParser.decodeUnknownResult(configSchema());
  // An unknown key makes Schema skip the checks that compare the keys of its object. A second pass,
  // which allows unknown keys, runs those checks.
  const passes = [decode(value, STRICT), decode(value, { errors: "all" })];
  const problems = passes.flatMap((pass) =>
    Result.isFailure(pass) ? problemsOf(pass.failure) : [],
  );
  return [...new Map(problems.map((one) => [describeProblem(one), one])).values()];
}
