import { fileURLToPath } from "node:url";
import { build, type BuildOptions } from "esbuild";

const projectRoot = fileURLToPath(new URL("..", import.meta.url));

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
export const bundleStandalone = (): Promise<string> => bundleWorker("src/standalone.ts");
