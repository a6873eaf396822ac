// Finds an app's framework, with the folders that the app's own files give it.
import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import * as Predicate from "effect/Predicate";
import { parse as parseJsonc } from "jsonc-parser";
import { type Framework, FRAMEWORKS } from "./frameworks.ts";
import type { AppPackage } from "./package-json.ts";
import { textOf, valueAt } from "./package-manager.ts";

const CONFIG_EXTENSIONS = ["js", "mjs", "cjs", "ts", "mts", "cts", "json"];

/** The text of a framework's config files, without the lines that are comments. */
export const configText = (app: string, configs: ReadonlyArray<string> = []): string =>
  configs
    .flatMap((name) => CONFIG_EXTENSIONS.map((extension) => join(app, `${name}.${extension}`)))
    .map((path) => textOf(path).replace(/^[ \t]*(?:\/\/|\/?\*).*/gm, ""))
    .join("\n");

/** Where angular.json puts the public files of its application, if it has just one. */
function angularOutput(app: string): string | undefined {
  const projects = valueAt(parseJsonc(textOf(join(app, "angular.json"))), "projects");
  const [only, another] = Object.entries(Predicate.isObject(projects) ? projects : {}).filter(
    ([, project]) => valueAt(project, "projectType") === "application",
  );
  if (only === undefined || another) return undefined;
  const [name, project] = only;
  const build = valueAt(project, "architect", "build") ?? valueAt(project, "targets", "build");
  const path =
    valueAt(build, "configurations", "production", "outputPath") ??
    valueAt(build, "options", "outputPath") ??
    `dist/${name}`;
  // The newer builder keeps the server's code beside the browser's.
  const browser = String(valueAt(build, "builder")).endsWith(":application") ? "browser" : "";
  return posix.join(
    String(valueAt(path, "base") ?? path),
    String(valueAt(path, "browser") ?? browser),
  );
}

/** VitePress keeps its config and its build in the folder that its build script names. */
function vitePressFolders(app: string, scripts: AppPackage["scripts"]): Partial<Framework> {
  const command = /\bvitepress build\b(?: +["']?([\w.][\w./-]*))?/;
  const [buildScript, line] =
    Object.entries(scripts).find(([, text]) => command.test(String(text))) ?? [];
  const root =
    command.exec(String(line))?.[1] ?? (existsSync(join(app, "docs/.vitepress")) ? "docs" : ".");
  const configs = [`${root}/.vitepress/config`, `${root}/.vitepress/config/index`];
  const pages = /\bsrcDir\s*:\s*["'`]([^"'`]+)/.exec(configText(app, configs))?.[1] ?? "";
  return {
    output: posix.join(root, ".vitepress/dist"),
    copied: posix.join(root, pages, "public"),
    configs,
    buildScript,
  };
}

/** `folder` is where the site is built, if that is known already. */
export function findFramework(
  app: string,
  { dependencies, scripts }: AppPackage,
  folder: string | undefined,
): Framework | undefined {
  // An app may use VitePress only for its manual. A Vite app shows itself by its index.html.
  const isManual = folder?.includes(".vitepress") ?? false;
  const isViteApp = "vite" in dependencies && existsSync(join(app, "index.html"));
  const framework = FRAMEWORKS.find(
    ({ name, dependency }) =>
      dependency in dependencies && (name === "VitePress" ? isManual || !isViteApp : !isManual),
  );
  if (framework?.name === "VitePress") return { ...framework, ...vitePressFolders(app, scripts) };
  return framework?.name === "Angular" ? { ...framework, output: angularOutput(app) } : framework;
}
