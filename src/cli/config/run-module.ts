import { randomUUID } from "node:crypto";
import { pathToFileURL } from "node:url";
import * as Predicate from "effect/Predicate";
import type { Plugin } from "esbuild";
import { CONFIG_LISTENER, cliHooks } from "../../layers/cli-hooks.ts";
import { bundle, findEsbuild, NEEDS_ESBUILD, type OnFile } from "./bundler.ts";
import type { WranglerProject } from "./wrangler-project.ts";

/** The result of running a module's top level, on Node. */
export interface ModuleRun {
  /** False only if the module is known to hold no server of ours. */
  readonly mayServe: boolean;
  /** The configs of the servers that the module created. */
  readonly configs: ReadonlyArray<unknown>;
  readonly exports: Readonly<Record<string, unknown>>;
  /** What the module threw, if it did. */
  readonly error?: unknown;
}

/** `cloudflare:workers` and its like: any name is a class, and `env` has what the project declares. */
const platformModulesMock = (project: WranglerProject | undefined): Plugin => ({
  name: "platform",
  setup(build) {
    const bindings = [...(project?.bindings ?? [])].map((name) => [name, {}]);
    const contents = `
      const env = new Proxy(${JSON.stringify({ ...Object.fromEntries(bindings), ...project?.vars })}, {
        get(known, name) {
          if (name in known) return known[name];
          throw new Error("it reads env." + String(name) + ", which only the running Worker has");
        },
      });
      module.exports = Object.create(new Proxy({}, { get: (_, name) => name === "env" ? env : class {} }));`;
    build.onResolve({ filter: /^cloudflare:/ }, ({ path }) => ({ path, namespace: "platform" }));
    build.onLoad({ filter: /./, namespace: "platform" }, () => ({ contents }));
  },
});

async function importAndCollectConfigs(url: string): Promise<Omit<ModuleRun, "mayServe">> {
  const configs = new Set<unknown>();
  cliHooks[CONFIG_LISTENER] = (config) => configs.add(config);
  try {
    const exports: ModuleRun["exports"] = await import(url);
    return { exports, configs: [...configs] };
  } catch (error) {
    return { exports: {}, configs: [], error };
  } finally {
    delete cliHooks[CONFIG_LISTENER];
  }
}

/** Runs a Worker's module, or one that exports a config. Rejects if it does not build. */
export async function runModule(
  path: string,
  folder: string,
  project: WranglerProject | undefined,
  onFile: OnFile,
): Promise<ModuleRun> {
  const esbuild = findEsbuild(folder);
  if (esbuild === undefined) {
    // Node can run many modules without a bundler.
    onFile(path);
    const run = await importAndCollectConfigs(pathToFileURL(path).href);
    const needsBundler = Predicate.hasProperty(run.error, "code");
    return { ...run, mayServe: true, error: needsBundler ? new Error(NEEDS_ESBUILD) : run.error };
  }
  const code = await bundle(esbuild, project ?? { folder }, onFile, {
    entryPoints: [path],
    platform: "node",
    // Stdout belongs to the command's result.
    drop: ["console"],
    minify: true,
    plugins: [platformModulesMock(project)],
  });
  // Node runs a URL's module only once.
  const text = Buffer.from(`${code}\n// ${randomUUID()}`).toString("base64");
  const run = await importAndCollectConfigs(`data:text/javascript;base64,${text}`);
  return { ...run, mayServe: code.includes(String(CONFIG_LISTENER.description)) };
}
