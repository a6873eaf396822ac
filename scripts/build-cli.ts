import { chmod } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Bundles the command line, which finds its package's files from wherever `outfile` is in it. */
export async function buildCli(outfile: string): Promise<void> {
  await build({
    absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
    entryPoints: ["src/cli/main.ts"],
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // jsonc-parser's "main" is a UMD module, whose imports a bundler cannot follow.
    mainFields: ["module", "main"],
    external: ["miniflare"],
    minify: true,
    legalComments: "eof",
    banner: {
      js: `#!/usr/bin/env node
// effect-r2-serve, with effect, @effect/platform-node, aws4fetch, ignore, jsonc-parser, mime and path-to-regexp. All are MIT-licensed.
// The licence of smol-toml is at the end.`,
    },
  });
  await chmod(outfile, 0o755);
}

if (import.meta.main) await buildCli(fileURLToPath(new URL("../dist/cli.js", import.meta.url)));
