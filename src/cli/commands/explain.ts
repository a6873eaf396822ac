import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { toFlag } from "../account/target.ts";
import { configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { optionalFolderFlag, siteFolder } from "../site-folder.ts";
import { siteFilesIn } from "../../publish/source/disk-source.ts";
import { orFailure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import * as Explanation from "../rules/explanation.ts";
import { readLiveAliases } from "../rules/live-aliases.ts";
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
    live: switchFlag("live", "Read the live release's aliases from the bucket. --to implies it"),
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
    const aliases = live || to !== undefined ? yield* readLiveAliases(loaded, to, url) : undefined;
    const lines = yield* Explanation.explain(settings, url, siteFiles, aliases);
    print([`GET ${url.pathname}${url.search}, with ${source}`, ...lines].map(oneLine).join("\n"));
  }),
).pipe(Command.withDescription("Show the rules that apply to a path, and the keys that are tried"));
