import { readdirSync, rmSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { build, type BuildOptions, type Plugin } from "esbuild";

/** Leaves the modules that other entry points use where they are, so that each class exists once. */
const sharedModules = (dist: string): Plugin => ({
  name: "shared-modules",
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
      const inDist = relative(dist, resolve(resolveDir, path)).split(sep);
      const isShared = !/^(?:\.\.|publish(?:-portable)?(?:\.js)?)$/.test(inDist[0] ?? "");
      return isShared ? { path: `./${inDist.join("/")}`, external: true } : undefined;
    });
  },
});

const common = (entry: string, dist: string): BuildOptions => ({
  entryPoints: [entry],
  outfile: entry,
  allowOverwrite: true,
  bundle: true,
  format: "esm",
  // The proxy agents can use kerberos, which publishing never asks of them.
  external: ["effect", "kerberos"],
  plugins: [sharedModules(dist)],
  legalComments: "eof",
});

/**
 * Joins the compiled modules of `effect-r2-serve/publish` with the packages that only they need, so
 * that a project with just a Worker does not install those.
 */
export async function bundlePublish(dist: string): Promise<void> {
  const entry = join(dist, "publish.js");
  await build({
    ...common(entry, dist),
    platform: "node",
    target: "node20",
    banner: {
      js: `// effect-r2-serve/publish, with @effect/platform-node, http-proxy-agent, https-proxy-agent, ignore and what they
// depend on. All are MIT-licensed. The licence of smol-toml is at the end.
import { createRequire as requireFrom } from "node:module";
const require = requireFrom(import.meta.url); // For the CommonJS packages in this bundle.`,
    },
  });
  // This goes second, since Node's bundle includes the module that it replaces.
  const portable = join(dist, "publish-portable.js");
  await build({
    ...common(portable, dist),
    platform: "browser",
    target: "es2023",
    banner: {
      js: "// effect-r2-serve/publish without Node, with ignore (MIT). The licence of smol-toml is at the end.",
    },
  });
  // Their declarations stay.
  const modules = join(dist, "publish");
  for (const name of readdirSync(modules, { recursive: true, encoding: "utf8" })) {
    if (name.endsWith(".js")) rmSync(join(modules, name));
  }
}
