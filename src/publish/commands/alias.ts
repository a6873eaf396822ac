import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { Settings } from "../../services/settings.ts";
import { parseAliases } from "../change/aliases.ts";
import { planAlias } from "../plan/alias.ts";
import type { Overrides } from "../rules/rule.ts";
import { parseFolder, shownPath } from "../site-path.ts";
import {
  checkChannelName,
  type DryRunOptions,
  type ReleaseOperation,
  requireWritableReleases,
  runOperation,
} from "../store/operation.ts";
import {
  type ChangeError,
  finishRelease,
  type Planner,
  planRelease,
  type ReleaseSwitch,
  requireWritableBucket,
} from "./pipeline.ts";

export interface AliasOptions extends DryRunOptions, Overrides {
  /** The alias's own path, such as "/latest". */
  readonly alias: string;
  /** The folder or file that it leads to, such as "/v1.2.3". */
  readonly target: string;
  /** If `latest` or `stable` would move to an earlier version: leave it, and succeed. */
  readonly ifNewer?: boolean | undefined;
  /** Default: the config's channel. */
  readonly channel?: string | undefined;
}

export interface AliasResult extends ReleaseSwitch {
  readonly alias: string;
  /** Where the alias leads now. With `ifNewer`, that may be where it led before. */
  readonly target: string;
  /** Where the alias led before. Null if it is new. */
  readonly previousTarget: string | null;
  readonly dryRun: boolean;
}

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkAliasOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  options: AliasOptions,
) {
  const target = yield* parseFolder(settings, options.target, "An alias's target");
  const aliases = yield* parseAliases(settings, [options.alias], target);
  const { channel } = yield* requireWritableReleases(settings);
  yield* checkChannelName(options.channel);
  const [alias = ""] = Object.keys(aliases);
  return { alias, target, channel: options.channel ?? channel };
});

const moveAlias = Effect.fnUntraced(function* (options: AliasOptions) {
  const { alias, target, channel } = yield* checkAliasOptions(yield* Settings, options);
  yield* requireWritableBucket;
  const planner: Planner<never> = (live, first) =>
    planAlias(alias, target, options.ifNewer ?? false, live, first);
  const planned = yield* planRelease(channel, planner, options);
  return yield* finishRelease(planned, options.dryRun ?? false, ({ release: { aliases } }) => {
    const before = aliases.before[alias];
    return Effect.succeed({
      alias: shownPath(alias),
      target: shownPath(aliases.after[alias] ?? target),
      previousTarget: before === undefined ? null : shownPath(before),
    });
  });
});

/**
 * Makes a path redirect to a folder or a file of the live release, or moves such an alias. It is a new release,
 * which `rollback` undoes.
 *
 * @example
 * const { previousTarget } = yield* setAlias({ alias: "/latest", target: "/v1.2.3" });
 */
export const setAlias = (options: AliasOptions): ReleaseOperation<AliasResult, ChangeError> =>
  runOperation(options, moveAlias(options));
