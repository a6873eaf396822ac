import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, relative, resolve } from "node:path";
import * as Predicate from "effect/Predicate";
import type * as Esbuild from "esbuild";
import globToRegExp from "glob-to-regexp";
import type { WranglerProject } from "./wrangler-project.ts";

/** Called with each file's path before the file is read, so that `dev` can watch it. */
export type OnFile = (path: string) => void;

type Rules = WranglerProject["rules"];

const DEFAULT_RULES: Rules = [
  { type: "Text", globs: ["**/*.txt", "**/*.html", "**/*.sql"] },
  { type: "Data", globs: ["**/*.bin"] },
  { type: "CompiledWasm", globs: ["**/*.wasm", "**/*.wasm?module"] },
];

const asModule: Readonly<Record<string, (bytes: Buffer) => string>> = {
  Text: (bytes) => JSON.stringify(String(bytes)),
  Data: (bytes) =>
    `Uint8Array.from(atob("${bytes.toString("base64")}"), (c) => c.charCodeAt(0)).buffer`,
  CompiledWasm: (bytes) => `new WebAssembly.Module(${asModule.Data?.(bytes)})`,
};

/** The kind of module that Wrangler makes of an import, unless it is code or JSON. */
export const moduleTypeOf = (rules: Rules, specifier: string): string | undefined =>
  [...rules, ...DEFAULT_RULES].find(
    ({ type, globs }) =>
      type in asModule && globs.some((glob) => globToRegExp(glob).test(specifier)),
  )?.type;

/** Resolves a package from the project's folder, or else from this package's own. */
function findPackage(name: string, folder: string): string | undefined {
  for (const from of [join(folder, "package.json"), import.meta.url]) {
    try {
      return createRequire(from).resolve(name);
    } catch {
      continue;
    }
  }
  return undefined;
}

/** The paths of the project's Wrangler, as a library and as a command. Throws if there is none. */
export function findWrangler(folder: string): { readonly api: string; readonly command: string } {
  const api = findPackage("wrangler", folder);
  if (!api) throw new Error('Wrangler is not installed; run "npm install --save-dev wrangler"');
  return { api, command: join(dirname(api), "../bin/wrangler.js") };
}

/** The path of Miniflare: the project's own, or else the copy that comes with Wrangler. Throws if there is none. */
export function findMiniflare(folder: string): string {
  const path =
    findPackage("miniflare", folder) ??
    findPackage("miniflare", findPackage("wrangler", folder) ?? folder);
  if (!path) throw new Error('it is not installed; run "npm install --save-dev miniflare@5"');
  return path;
}

export const NEEDS_ESBUILD =
  'it needs esbuild, which comes with Wrangler; run "npm install --save-dev wrangler"';

/** esbuild comes with Wrangler, and unlike Wrangler it runs on Node 20. */
export function findEsbuild(folder: string): typeof Esbuild | undefined {
  const path = findPackage("esbuild", findPackage("wrangler", folder) ?? folder);
  return path === undefined ? undefined : createRequire(import.meta.url)(path);
}

const projectFiles = (rules: Rules, onFile: OnFile): Esbuild.Plugin => ({
  name: "project-files",
  setup(build) {
    build.onResolve({ filter: /^\..*\.\w+(\?module)?$/ }, ({ path, resolveDir }) => {
      const type = moduleTypeOf(rules, path);
      if (type === undefined) return undefined;
      return { path: resolve(resolveDir, path.replace(/\?module$/, "")), pluginData: type };
    });
    build.onLoad({ filter: /./, namespace: "file" }, async ({ path, pluginData }) => {
      onFile(path);
      const wrap = asModule[pluginData];
      return wrap && { contents: `export default ${wrap(await readFile(path))}`, loader: "js" };
    });
  },
});

/** Bundles a project's code into one module, by Wrangler's rules. Rejects with each error's place. */
export async function bundle(
  esbuild: typeof Esbuild,
  from: Pick<WranglerProject, "folder"> & Partial<WranglerProject>,
  onFile: OnFile,
  options: Esbuild.BuildOptions,
): Promise<string> {
  const { folder, rules = [], alias, define } = from;
  try {
    const { outputFiles } = await esbuild.build({
      absWorkingDir: folder,
      bundle: true,
      format: "esm",
      target: "es2023",
      conditions: ["workerd", "worker", "browser"],
      mainFields: ["browser", "module", "main"],
      logLevel: "silent",
      alias,
      define,
      ...options,
      plugins: [...(options.plugins ?? []), projectFiles(rules, onFile)],
      write: false,
    });
    return outputFiles[0]?.text ?? "";
  } catch (cause) {
    if (!Predicate.hasProperty(cause, "errors")) throw cause;
    const lines = (cause as Esbuild.BuildFailure).errors.map(({ text, location: at }) =>
      at ? `${relative("", resolve(folder, at.file))}:${at.line}:${at.column + 1}: ${text}` : text,
    );
    throw new Error(["it does not build", ...lines].join("\n  "), { cause });
  }
}
