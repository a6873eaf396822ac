import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import {
  ignoresConfigVariable,
  requireGuardsOfVariable,
} from "../../domain/config/unused-variable.ts";
import { checkNoCustomRule } from "../../layers/bindings/env.ts";
import { describeProblem } from "../../support/errors.ts";
import {
  CONFIG_FILE,
  configFlag,
  defaultConfigFile,
  type LoadedConfig,
  loadConfig,
  UnknownConfig,
} from "../config/config-file.ts";
import { projectWarnings } from "../config/project-warnings.ts";
import { environmentClashes } from "../deploy/environments.ts";
import { judge } from "../deploy/plan.ts";
import { ruleWarnings } from "../rules/rule-warnings.ts";
import { fail, type Failure, orFailure } from "../failure.ts";
import { optionalFolderFlag, siteFolder } from "../site-folder.ts";
import type { SiteRules } from "../../programs/access.ts";
import {
  idleGuardWarnings,
  layoutWarnings,
  spaPageProblem,
} from "../../publish/source/layout-warnings.ts";
import { readPublishable, siteFilesIn } from "../../publish/source/disk-source.ts";
import { rulesOf } from "../../publish/source/publishable.ts";
import type { LocalSiteFiles } from "../../publish/source/site-files.ts";
import { userPath } from "../paths.ts";
import {
  catchAllWarnings,
  netlifyServiceWarnings,
  unreadRulesNotices,
  upperCasePageWarnings,
} from "../rules/host-advice.ts";
import { namedRules } from "../rules/named-rules.ts";
import { noSiteFiles, siteFileWarnings } from "../../publish/source/site-file-advice.ts";
import { siteFileLoops } from "../rules/redirect-loops.ts";
import { counted, print, report } from "../terminal.ts";

function describeSiteFiles(files: LocalSiteFiles, folder: string): string {
  const { names, merged, headers, redirects } = files;
  if (names.length === 0 && merged.size === 0) return noSiteFiles(folder);
  const withToml = merged.size > 0 ? `, with "${files.netlifyToml}",` : "";
  return `The site files in "${folder}"${withToml} hold ${counted(redirects.length, "redirect")} and ${counted(headers.length, "header block")}.`;
}

interface CheckOptions {
  readonly strict: boolean;
  /** Also gives the warnings about the folder's files, which a publish gives by itself. */
  readonly scansFolder?: boolean;
}

/** None if the folder cannot be read: the site may not be built yet. */
const layoutWarningsIn = (folder: string, site: SiteRules): Effect.Effect<Array<string>> =>
  readPublishable(userPath(folder), site.settings).pipe(
    Effect.map(({ files, hazards }) => [
      ...Object.values(hazards ?? {}).flatMap((hazard) =>
        hazard ? `${hazard.problem}\n${hazard.advice}` : [],
      ),
      ...layoutWarnings(site, files).concat(spaPageProblem(site.settings, files.keys()) ?? []),
      ...idleGuardWarnings(site, files),
    ]),
    Effect.orElseSucceed(() => []),
  );

/** Prints what a config holds and needs, with its warnings. `folder` is as `siteFolder` gives it. */
export const runCheck = Effect.fnUntraced(function* (
  loaded: LoadedConfig,
  folder: string | false,
  { strict, scansFolder }: CheckOptions,
): Effect.fn.Return<void, Failure> {
  const { settings, bindings, source } = loaded;
  // With no code of its own, the site runs on the ready-made Worker.
  const unusable = loaded.module === undefined ? checkNoCustomRule(settings) : [];
  if (unusable.length > 0) return yield* fail(unusable.map(describeProblem).join("\n"));
  if (loaded.module && ignoresConfigVariable(loaded.value, loaded.project?.vars))
    yield* orFailure(requireGuardsOfVariable(loaded.value, loaded.project?.vars));
  const siteFiles =
    folder !== false &&
    settings.siteFiles &&
    (yield* orFailure(siteFilesIn(userPath(folder), settings)));
  const site = yield* rulesOf(settings);
  const warnings = [
    ...[...ruleWarnings(settings), ...projectWarnings(loaded)].map(describeProblem),
    ...(siteFiles
      ? [
          ...siteFileWarnings(site, siteFiles),
          ...siteFileLoops(site, siteFiles),
          ...catchAllWarnings(settings, siteFiles),
          ...netlifyServiceWarnings(siteFiles),
          ...(yield* upperCasePageWarnings(userPath(folder), settings, siteFiles)),
        ]
      : []),
    ...(scansFolder && folder !== false ? yield* layoutWarningsIn(folder, site) : []),
  ];
  for (const warning of warnings) report(`warning: ${warning}`);
  const warned = counted(warnings.length, "warning");
  if (strict && warnings.length > 0) return yield* fail(`${source} has ${warned}.`);
  const rules = Object.values(namedRules(settings.rules)).flat();
  const needs = [...bindings].map(([name, kind]) => `${name} (${kind})`);
  print(`The config is valid: ${counted(rules.length, "rule")}, ${warned}.`);
  if (siteFiles) print(describeSiteFiles(siteFiles, folder));
  const notices = folder === false ? [] : yield* unreadRulesNotices(userPath(folder), settings);
  for (const notice of notices) print(`Note: ${notice}`);
  print(`The Worker needs ${needs.join(", ")}.`);
});

export const check = Command.make(
  "check",
  {
    file: Argument.String("file").pipe(
      Argument.withDescription("The same as --config"),
      Argument.optional,
      Argument.map(Option.getOrUndefined),
    ),
    config: configFlag,
    folder: optionalFolderFlag,
    allow: Flag.Literals("allow", ["shared-environment"]).pipe(
      Flag.withDescription("Let environments share routes or files"),
      Flag.atLeast(0),
    ),
    strict: Flag.Boolean("strict").pipe(
      Flag.withDescription("Fail on warnings too"),
      Flag.withDefault(false),
    ),
  },
  Effect.fnUntraced(function* ({ file, config, folder: given, strict, allow }) {
    if (file && config) return yield* fail("Name one config: as an argument, or with --config.");
    const loaded = yield* loadConfig(file ?? config ?? defaultConfigFile() ?? CONFIG_FILE).pipe(
      // Such a Worker may be right, and a failed check would stop its deploy.
      Effect.catchIf(
        (failure) => failure instanceof UnknownConfig && !strict,
        ({ message }) => Effect.sync(() => report(`warning: nothing was checked. ${message}`)),
      ),
    );
    if (loaded?.project) yield* judge(yield* environmentClashes(loaded.project, "all"), { allow });
    if (loaded) yield* runCheck(loaded, siteFolder(given, loaded), { strict, scansFolder: true });
  }),
).pipe(Command.withDescription("Validate a config, and warn of rules that cannot work"));
