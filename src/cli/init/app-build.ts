// Works out what an app's build gives. A build that is on disk shows that. Otherwise it goes by the
// app's dependencies and the text of its config. The config is never run, so wherever it may depart
// from the framework's defaults, nothing is assumed.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { parse as parseToml, TomlError } from "smol-toml";
import { findProjectFile } from "../../publish/source/project-file.ts";
import { isWithin } from "../../publish/source/scan.ts";
import { configText, findFramework } from "./find-framework.ts";
import {
  ASSET_NAME_SETTINGS,
  BASE_PATH_SETTING,
  FALLBACK_SETTING,
  type Framework,
  OUTPUT_SETTINGS,
} from "./frameworks.ts";
import type { AppPackage } from "./package-json.ts";
import { textOf, valueAt } from "./package-manager.ts";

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

/** The folder that netlify.toml publishes, if that lies inside the app. */
function netlifyFolder(app: string): string | undefined {
  const path = findProjectFile(join(app, "dist"), "netlify.toml");
  if (path === undefined) return undefined;
  let build: unknown;
  try {
    build = parseToml(textOf(path)).build;
  } catch (cause) {
    // The parser's message quotes the file, which may hold a password.
    const line = cause instanceof TomlError ? ` at line ${cause.line}` : "";
    throw new Error(`${path} is not valid TOML${line}. Mend it, or give --folder.`, { cause });
  }
  const [base = "", publish] = [valueAt(build, "base"), valueAt(build, "publish")];
  if (typeof publish !== "string") return undefined;
  const folder = join(dirname(path), String(base), publish);
  const fromApp = relative(app, folder).replaceAll(sep, "/");
  // Netlify runs the server that Next.js leaves in .next, which must never be public.
  return isWithin(app, folder) && fromApp !== "" && !/(?:^|\/)\.next$/.test(fromApp)
    ? fromApp
    : undefined;
}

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

const pagesIn = (folder: string, recursive: boolean): Array<string> =>
  existsSync(folder)
    ? readdirSync(folder, { recursive, encoding: "utf8" }).filter((name) => name.endsWith(".html"))
    : [];

/** The page that draws every route in the browser, if the build in `output` has one or will. */
function usualFallback(
  app: string,
  output: string,
  framework: Framework | undefined,
  config: string,
): string | undefined {
  const built = pagesIn(output, true);
  if (framework === undefined) return built.join() === "index.html" ? "index.html" : undefined;
  const { isSinglePage, prerendered, multiPageSetting, copied = "" } = framework;
  if (!isSinglePage) return undefined;
  const isBuilt = built.length > 0;
  if (
    prerendered &&
    (isBuilt ? built.includes(prerendered.fallbackPage) : prerendered.setting.test(config))
  ) {
    return prerendered.fallbackPage;
  }
  if (multiPageSetting === undefined) return "index.html";
  // A page that is only copied, such as one that proves who owns the domain, is no page of the app.
  const copies = pagesIn(join(app, copied), true);
  const pages = isBuilt ? built.filter((page) => !copies.includes(page)) : pagesIn(app, false);
  const hasSeveral = pages.length > 1 || (!isBuilt && multiPageSetting.test(config));
  return hasSeveral || [...built, ...copies].includes("404.html") ? undefined : "index.html";
}

/** `givenFolder` is `--folder`. Throws if that is needed and missing. */
export function findAppBuild(
  app: string,
  appPackage: AppPackage,
  givenFolder: string | undefined,
): AppBuild {
  const namedFolder = givenFolder ?? netlifyFolder(app);
  const framework = findFramework(app, appPackage, namedFolder);
  const buildCommands = Object.entries(appPackage.scripts).flatMap(([name, line]) =>
    name.startsWith("build") || name === framework?.buildScript ? String(line) : [],
  );
  const config = [configText(app, framework?.configs), ...buildCommands].join("\n");
  const movesOutput = (framework?.outputSettings ?? OUTPUT_SETTINGS).some((setting) =>
    setting.test(config),
  );
  const folder = namedFolder ?? (movesOutput ? undefined : framework?.output);
  if (folder === undefined) {
    const reason = framework?.output
      ? `its config or build script may depart from ${framework.name}'s default`
      : "nothing in the app names one";
    throw new Error(
      `${reason}. Name the folder with the site's public files, as in "--folder dist".`,
    );
  }
  const fallback =
    FALLBACK_SETTING.exec(config)?.[1] ??
    usualFallback(app, resolve(app, folder), framework, config);
  const isAnotherToolsBuild =
    givenFolder === undefined && !movesOutput && folder !== framework?.output;
  const doubt =
    framework?.hashed &&
    (isAnotherToolsBuild
      ? `${folder}/ is not where ${framework.name} builds`
      : doubtAboutHashes(app, framework, config));
  const basePath = BASE_PATH_SETTING.exec(config)?.[1]?.replace(/\/$/, "");
  const staticBuild = framework?.staticBuild;
  const notes = [
    staticBuild && !staticBuild.setting.test(config) && staticBuild.advice,
    doubt &&
      `No file is marked "immutable", since ${doubt}. List the hashed ones there, and in "releases.linger".`,
    framework?.multiPageSetting &&
      fallback === undefined &&
      'The app has several pages or a 404.html, so an unknown path is 404. If index.html should draw such paths, set "spa" to "/index.html".',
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
