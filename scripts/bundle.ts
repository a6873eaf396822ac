import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type BuildOptions, type Plugin } from "esbuild";

const projectRoot = fileURLToPath(new URL("..", import.meta.url));

/**
 * As jsonc-parser loads, it builds 1,200 strings for its formatter, which the Worker does not use.
 * The package does not declare that it has no side effects, so esbuild has to be told.
 */
const dropJsoncFormatter: Plugin = {
  name: "drop-jsonc-formatter",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/string-intern$/ }, ({ resolveDir, path }) => ({
      path: join(resolveDir, `${path}.js`),
      sideEffects: false,
    }));
  },
};

/** Bundles a Worker into one ES module that needs no `nodejs_compat`. */
export async function bundleWorker(entry: string, options: BuildOptions = {}): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: projectRoot,
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    platform: "browser",
    conditions: ["workerd", "worker"],
    external: ["cloudflare:*"],
    target: "es2023",
    minify: true,
    legalComments: "none",
    ...options,
    write: false,
  });
  return outputFiles.map((file) => file.text).join("");
}

/** The standalone Worker as it is shipped. */
export const bundleStandalone = (): Promise<string> =>
  bundleWorker("src/standalone.ts", { plugins: [dropJsoncFormatter] });
