import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { findTarget, toFlag } from "../account/target.ts";
import { configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { optionalFolderFlag, siteFolder } from "../site-folder.ts";
import { readPublishable, siteFilesIn } from "../../publish/source/disk-source.ts";
import { fail, orFailure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import * as Explanation from "../rules/explanation.ts";
import { explainLive } from "../rules/live-explanation.ts";
import { storageFailure, targetLayer } from "../publish/target-layer.ts";
import { withProgress } from "../../publish/progress.ts";
import { Settings } from "../../services/settings.ts";
import { noSiteFiles } from "../../publish/source/site-file-advice.ts";
import { oneLine, print, report } from "../terminal.ts";
import { parseTypedUrl } from "../typed-url.ts";

export const explain = Command.make(
  "explain",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A URL or its path, with basePath"),
    ),
    config: configFlag,
    folder: optionalFolderFlag,
    live: switchFlag(
      "live",
      "Look each key up in the bucket, and follow redirects. --to implies it",
    ),
    to: toFlag,
  },
  Effect.fnUntraced(function* ({ path, folder: given, live, to, config = defaultConfigFile() }) {
    const { url } = yield* parseTypedUrl(path);
    const loaded = yield* loadConfig(config);
    const { settings, source } = loaded;
    const folder = siteFolder(given, loaded);
    const siteFiles =
      folder !== false && settings.siteFiles
        ? yield* orFailure(siteFilesIn(userPath(folder), settings))
        : undefined;
    if (folder !== false && siteFiles?.names.length === 0 && siteFiles.merged.size === 0)
      report(noSiteFiles(folder));
    // A project may have no build on this machine.
    const leftOut = Effect.suspend(() =>
      folder === false
        ? Effect.succeed([])
        : readPublishable(userPath(folder), settings).pipe(
            Effect.map((contents) => contents.leftOut),
            Effect.orElseSucceed(() => []),
          ),
    );
    const lines =
      live || to !== undefined
        ? yield* withProgress(explainLive(url, siteFiles, leftOut)).pipe(
            Effect.catchTag("StorageError", (error) => Effect.fail(storageFailure(error))),
            Effect.catchTag("ReleaseError", ({ message }) => fail(message)),
            Effect.provide(targetLayer(yield* findTarget(to, loaded))),
            Effect.provideService(Settings, settings),
          )
        : yield* Explanation.explain(settings, url, siteFiles);
    print([`GET ${url.pathname}${url.search}, with ${source}`, ...lines].map(oneLine).join("\n"));
  }),
).pipe(Command.withDescription("Show the rules that apply to a path, and the keys that are tried"));
