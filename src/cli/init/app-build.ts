// Works out what an app's build gives, from its dependencies and the text of its config. The config
// is never run, so wherever it may depart from the framework's defaults, nothing is assumed.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import {
  ASSET_NAME_SETTINGS,
  BASE_PATH_SETTING,
  FALLBACK_SETTING,
  type Framework,
  FRAMEWORKS,
  OUTPUT_SETTINGS,
} from "./frameworks.ts";
import type { AppPackage } from "./package-json.ts";

export interface AppBuild {
  readonly framework: Framework | undefined;
  /** Where the build goes, from the app's folder. */
  readonly folder: string;
  /** Paths of files whose names surely change with their content. */
  readonly hashed: ReadonlyArray<string>;
  /** The page that answers for every path with no file, if the app has one. */
  readonly fallbackPage: string | undefined;
  /** What the user should know or do. */
  readonly notes: ReadonlyArray<string>;
}

const CONFIG_EXTENSIONS = ["js", "mjs", "cjs", "ts", "mts", "cts"];

/** The text of the framework's config files, without the lines that are comments. */
const configText = (app: string, framework: Framework | undefined): string =>
  (framework?.configs ?? [])
    .flatMap((name) => CONFIG_EXTENSIONS.map((extension) => join(app, `${name}.${extension}`)))
    .filter(existsSync)
    .map((path) => readFileSync(path, "utf8").replace(/^[ \t]*(?:\/\/|\/?\*).*/gm, ""))
    .join("\n");

/** Why the framework's asset paths may hold a file with no hash in its name, if they may. */
function doubtAboutHashes(app: string, framework: Framework, config: string): string | undefined {
  if (ASSET_NAME_SETTINGS.some((setting) => setting.test(config)))
    return "the app's config names its assets itself";
  const { copied, hashed = [] } = framework;
  if (copied === undefined) return undefined;
  const overlap = hashed
    .map((source) => copied + source.slice(0, source.lastIndexOf("/")))
    .find((folder) => existsSync(join(app, folder)));
  return overlap && `the files in ${overlap}/ keep their names`;
}

/** Whether a build that is there already has index.html and no other page. */
function hasOnePage(folder: string): boolean {
  if (!existsSync(join(folder, "index.html"))) return false;
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return names.filter((name) => name.endsWith(".html")).length === 1;
}

/** `givenFolder` is `--folder`. Throws if that is needed and missing. */
export function findAppBuild(
  app: string,
  { dependencies, scripts }: AppPackage,
  givenFolder: string | undefined,
): AppBuild {
  const framework = FRAMEWORKS.find(({ dependency }) => dependency in dependencies);
  const buildCommands = Object.entries(scripts).flatMap(([name, line]) =>
    name.startsWith("build") ? String(line) : [],
  );
  const config = [configText(app, framework), ...buildCommands].join("\n");
  const movesOutput = OUTPUT_SETTINGS.some((setting) => setting.test(config));
  const folder = givenFolder ?? (movesOutput ? undefined : framework?.output);
  if (folder === undefined) {
    const reason = framework?.output
      ? `its config or build script may depart from ${framework.name}'s default`
      : "package.json names no framework with a fixed one";
    throw new Error(
      `${reason}. Name the folder with the site's public files, as in "--folder dist".`,
    );
  }
  const usualFallback = (framework ? framework.isSinglePage : hasOnePage(resolve(app, folder)))
    ? "index.html"
    : undefined;
  const fallback = FALLBACK_SETTING.exec(config)?.[1] ?? usualFallback;
  const doubt = framework?.hashed && doubtAboutHashes(app, framework, config);
  const basePath = BASE_PATH_SETTING.exec(config)?.[1]?.replace(/\/$/, "");
  const staticBuild = framework?.staticBuild;
  const notes = [
    staticBuild && !staticBuild.setting.test(config) && staticBuild.advice,
    doubt &&
      `No file is marked "immutable", since ${doubt}. List the hashed ones there, and in "releases.linger".`,
    basePath &&
      `The app seems to be built for ${basePath}/. If so, set "basePath" to "${basePath}".`,
  ];
  return {
    framework,
    folder,
    hashed: doubt ? [] : (framework?.hashed ?? []),
    // As the 404 page, SvelteKit's fallback keeps its status.
    fallbackPage: fallback === undefined || fallback === "404.html" ? undefined : `/${fallback}`,
    notes: notes.flatMap((note) => note || []),
  };
}
