// Reads the aliases of a live release from the bucket, for `explain --live`.
import * as Effect from "effect/Effect";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { channelName } from "../../domain/releases/keys.ts";
import { previewOf } from "../../domain/rules/host.ts";
import { withProgress } from "../../publish/progress.ts";
import { readChannel } from "../../publish/store/store.ts";
import { Settings } from "../../services/settings.ts";
import { findTarget } from "../account/target.ts";
import type { LoadedConfig } from "../config/config-file.ts";
import { fail, type Failure } from "../failure.ts";
import { storageFailure, targetLayer } from "../publish/target-layer.ts";

/** The aliases of the channel that answers at `url`, which may be a preview's. */
export const readLiveAliases = Effect.fnUntraced(function* (
  config: LoadedConfig,
  to: string | undefined,
  url: URL,
): Effect.fn.Return<Aliases, Failure> {
  const { releases } = config.settings;
  if (!releases) return yield* fail('Only a site with "releases" has aliases for --live to read.');
  const name =
    (releases.previewHost && previewOf(url.href, releases.previewHost)) ?? releases.channel;
  const noRelease = fail(`The channel "${name}" has no release, so every path is 404.`);
  if (!channelName.test(name)) return yield* noRelease;

  const channel = yield* withProgress(readChannel(name), {}).pipe(
    Effect.mapError(storageFailure),
    Effect.provide(targetLayer(yield* findTarget(to, config))),
    Effect.provideService(Settings, config.settings),
  );
  return channel?.value.release ? (channel.value.aliases ?? {}) : yield* noRelease;
});
