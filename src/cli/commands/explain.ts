import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { siteFolderFlag } from "../flags.ts";
import { siteFilesIn } from "../../publish/folder/site-files.ts";
import { orFailure } from "../failure.ts";
import { userPath } from "../places.ts";
import * as Explanation from "../rules/explanation.ts";
import { noSiteFiles } from "../../publish/folder/site-file-advice.ts";
import { print, report } from "../terminal.ts";
import { parseTypedUrl } from "../typed-url.ts";

export const explain = Command.make(
  "explain",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A URL or its path, with basePath"),
    ),
    config: configFlag,
    folder: siteFolderFlag,
  },
  Effect.fnUntraced(function* ({ path, folder, config = defaultConfigFile() }) {
    const { url } = yield* parseTypedUrl(path);
    const { settings, source } = yield* loadConfig(config);
    const siteFiles =
      settings.siteFiles && (yield* orFailure(siteFilesIn(userPath(folder), settings)));
    if (siteFiles?.names.length === 0 && siteFiles.merged.size === 0) report(noSiteFiles(folder));
    const lines = yield* Explanation.explain(settings, url, siteFiles);
    print([`GET ${url.pathname}${url.search}, with ${source}`, ...lines].join("\n"));
  }),
).pipe(Command.withDescription("Show the rules that apply to a path, and the keys that are tried"));
