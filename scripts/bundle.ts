import { fileURLToPath } from "node:url";
import { build, type BuildOptions } from "esbuild";
import { minify } from "terser";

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

/** The standalone Worker as it is shipped. Terser takes seconds, and saves 7% over esbuild alone. */
export async function bundleStandalone(): Promise<string> {
  const bundled = await bundleWorker("src/standalone.ts", { minify: false, minifySyntax: true });
  const { code } = await minify(bundled, { module: true, ecma: 2020, compress: { passes: 3 } });
  if (code === undefined) throw new Error("Terser gave no code");
  return code;
}
