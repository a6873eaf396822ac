import { chmod, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Their licences ask to be copied, and their code holds no copy for esbuild to keep. */
const BSD_LICENCES = ["dotenv/LICENSE", "dotenv-expand/LICENSE", "glob-to-regexp/README.md"];

async function licenceIn(file: string): Promise<string> {
  const text = await readFile(new URL(`../node_modules/${file}`, import.meta.url), "utf8");
  return `/*! ${dirname(file)}\n${text.slice(text.indexOf("Copyright"))}*/`;
}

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
    // The build that the Worker gets. Node's brings 185 KB of encodings that no byte-order mark names.
    alias: {
      "@exodus/bytes/encoding-browser.js":
        "./node_modules/@exodus/bytes/encoding-browser.browser.js",
    },
    // The proxy agents can use kerberos, which the commands never ask of them.
    external: ["miniflare", "kerberos"],
    minify: true,
    legalComments: "eof",
    banner: {
      js: `#!/usr/bin/env node
// effect-r2-serve, with effect, @effect/platform-node, @exodus/bytes, aws4fetch, chokidar, http-proxy-agent, https-proxy-agent, ignore, jose, jsonc-parser, mime,
// path-to-regexp, tldts and what they depend on. All are MIT-licensed, and tldts holds the Public Suffix List (MPL-2.0).
// The licences of smol-toml, dotenv, dotenv-expand and glob-to-regexp are at the end.
import { createRequire as requireFrom } from "node:module";
const require = requireFrom(import.meta.url); // For the CommonJS packages in this bundle.`,
    },
    footer: { js: (await Promise.all(BSD_LICENCES.map(licenceIn))).join("\n") },
  });
  await chmod(outfile, 0o755);
}

if (import.meta.main) await buildCli(fileURLToPath(new URL("../dist/cli.js", import.meta.url)));
