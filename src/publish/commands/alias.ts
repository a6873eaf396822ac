import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { Settings } from "../../services/settings.ts";
import type { RefusedError } from "../errors.ts";
import { parseAliases, warnOfFirstAlias } from "../change/aliases.ts";
import { applyEdit, type EditSwitch, switchMadeBy, switchPlannedBy } from "../commit/release.ts";
import { emptyEdit, onLiveRelease, planEdit } from "../plan/release-change.ts";
import {
  checkChannelName,
  type DryRunOptions,
  planThenExecute,
  type ReleaseOperation,
  requireWritableReleases,
} from "../store/operation.ts";
import type { SwitchError } from "../store/switch-channel.ts";
import { parseFolder, shownPath } from "../site-path.ts";

export interface AliasOptions extends DryRunOptions {
  /** The alias's own path, such as "/latest". */
  readonly alias: string;
  /** The folder that it leads to, such as "/v1.2.3". */
  readonly target: string;
  /** Default: the config's channel. */
  readonly channel?: string | undefined;
}

export interface AliasResult extends EditSwitch {
  readonly alias: string;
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

const planAlias = Effect.fnUntraced(function* (options: AliasOptions) {
  const { alias, target, channel } = yield* checkAliasOptions(yield* Settings, options);
  const shown = { alias: shownPath(alias), target: shownPath(target) };
  const message = `alias ${shown.alias} ${shown.target}`;
  const edit = { ...emptyEdit, aliases: { [alias]: target }, message };
  const plan = yield* onLiveRelease(channel, (base) => planEdit(base, edit));
  yield* warnOfFirstAlias(plan.base.aliases, plan.aliases);
  const before = plan.base.aliases[alias];
  const previousTarget = before === undefined ? null : shownPath(before);
  return { plan, expected: { ...switchPlannedBy(plan), ...shown, previousTarget } };
});

/**
 * Makes a path redirect to a folder of the live release, or moves such an alias. It is a new release,
 * which `rollback` undoes.
 *
 * @example
 * const { previousTarget } = yield* setAlias({ alias: "/latest", target: "/v1.2.3" });
 */
export const setAlias = (
  options: AliasOptions,
): ReleaseOperation<AliasResult, RefusedError | SwitchError> =>
  planThenExecute(options, planAlias(options), ({ plan, expected }) =>
    Effect.map(applyEdit(plan), (applied) => ({ ...expected, ...switchMadeBy(applied) })),
  );
