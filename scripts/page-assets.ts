import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";
import { minify } from "terser";
import { iconRules } from "./page-icons.ts";

/** Rows in one `<tbody>`. The style sheet's estimate of a group's height goes with it. */
const GROUP_ROWS = 100;

const source = (name: string): string =>
  fileURLToPath(new URL(`../src/layers/renderer/browser/${name}`, import.meta.url));

/** What src/layers/renderer/modern-assets.ts exports. */
export async function pageAssets() {
  const css = (await readFile(source("style.css"), "utf8")) + iconRules;
  const style = await transform(css, { loader: "css", minify: true, charset: "utf8" });
  const { outputFiles } = await build({
    entryPoints: [source("script.js")],
    bundle: true,
    format: "esm",
    write: false,
  });
  const script = await minify(outputFiles[0]!.text, {
    toplevel: true,
    ecma: 2020,
    compress: { passes: 2, global_defs: { GROUP_ROWS } },
  });
  // The braces keep its names out of the global scope.
  return { GROUP_ROWS, style: style.code.trim(), script: `{${script.code}}` };
}
