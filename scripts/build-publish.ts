import { readdirSync, rmSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { build, type Plugin } from "esbuild";

/** Leaves the modules that other entry points use where they are, so that each class exists once. */
const sharedModules = (dist: string): Plugin => ({
  name: "shared-modules",
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
      const inDist = relative(dist, resolve(resolveDir, path)).split(sep);
      const isShared = inDist[0] !== ".." && inDist[0] !== "publish" && inDist[0] !== "publish.js";
      return isShared ? { path: `./${inDist.join("/")}`, external: true } : undefined;
    });
  },
});

/**
 * Joins the compiled modules of `effect-r2-serve/publish` with the packages that only they need, so
 * that a project with just a Worker does not install those.
 */
export async function bundlePublish(dist: string): Promise<void> {
  const entry = join(dist, "publish.js");
  await build({
    entryPoints: [entry],
    outfile: entry,
    allowOverwrite: true,
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // The proxy agents can use kerberos, which publishing never asks of them.
    external: ["effect", "kerberos"],
    plugins: [sharedModules(dist)],
    legalComments: "eof",
    banner: {
      js: `// effect-r2-serve/publish, with @effect/platform-node, http-proxy-agent, https-proxy-agent, ignore and what they
// depend on. All are MIT-licensed. The licence of smol-toml is at the end.
import { createRequire as requireFrom } from "node:module";
const require = requireFrom(import.meta.url); // For the CommonJS packages in this bundle.`,
    },
  });
  // Their declarations stay.
  const modules = join(dist, "publish");
  for (const name of readdirSync(modules, { recursive: true, encoding: "utf8" })) {
    if (name.endsWith(".js")) rmSync(join(modules, name));
  }
}
