import { expect, it } from "vitest";
import { findAppBuild } from "../../../../src/cli/init/app-build.ts";
import { FRAMEWORKS } from "../../../../src/cli/init/frameworks.ts";
import { siteConfig } from "../../../../src/cli/init/project-files.ts";
import { createR2ServeWorker, parseConfig } from "../../../../src/index.ts";
import { memoryBucketLayer } from "../../../../src/testing.ts";
import { scratch } from "../scratch.ts";

function buildOf(dependency: string, files = {}, folder?: string) {
  const dependencies = Object.fromEntries(dependency.split(" ").map((name) => [name, "1"]));
  return findAppBuild(scratch(files), { text: "", dependencies, scripts: {} }, folder);
}

const svelte = (options: string) => ({
  "svelte.config.js": `import adapter from "@sveltejs/adapter-static";\nadapter(${options});`,
});
const nextExport = { "next.config.ts": `{ output: "export" }` };

it.each([
  ["vite", {}, "dist", ["/assets/*path"], "/index.html"],
  ["vite astro", {}, "dist", ["/_astro/*path"], undefined],
  ["astro", { "astro.config.mjs": "{ output: 'static' }" }, "dist", ["/_astro/*path"], undefined],
  ["vite @sveltejs/kit", svelte(""), "build", ["/_app/immutable/*path"], undefined],
  [
    "@sveltejs/kit",
    svelte("{ pages: 'build', assets: 'build', fallback: '200.html' }"),
    "build",
    ["/_app/immutable/*path"],
    "/200.html",
  ],
  ["next", nextExport, "out", ["/_next/static/*path"], undefined],
  ["nuxt", {}, ".output/public", ["/_nuxt/:file"], undefined],
  ["vite", { "vite.config.js": "// outDir: 'x'" }, "dist", ["/assets/*path"], "/index.html"],
])("knows the build of %s with %j", (dependency, files, folder, hashed, fallbackPage) => {
  expect(buildOf(dependency, files)).toMatchObject({ folder, hashed, fallbackPage, notes: [] });
});

it.each([
  ["vite", { "public/assets/logo.png": "" }],
  ["vite", { "vite.config.ts": `{ output: { entryFileNames: "assets/[name].js" } }` }],
  ["astro", { "astro.config.mjs": `{ build: { assets: "static" } }` }],
  ["next", { "next.config.js": `{ output: "export", generateBuildId: () => "1" }` }],
])("takes no name for hashed in %s with %j", (dependency, files) => {
  expect(buildOf(dependency, files)).toMatchObject({
    hashed: [],
    notes: [expect.stringContaining('No file is marked "immutable"')],
  });
});

it.each([
  ["express", {}],
  ["@angular/core", {}],
  ["vite", { "vite.config.ts": `import { start } from "@tanstack/react-start/plugin/vite";` }],
  ["vite", { "vite.config.ts": `{ build: { outDir: resolve("www") } }` }],
  ["vite", { "vite.config.ts": `{ root, build: { outDir } }` }],
  ["@sveltejs/kit", svelte("{ pages: 'www' }")],
])("does not guess the folder of %s with %j", (dependency, files) => {
  expect(() => buildOf(dependency, files)).toThrow("--folder");
  expect(buildOf(dependency, files, "www").folder).toBe("www");
});

it.each([
  ["next", {}, 'output: "export"'],
  ["@sveltejs/kit", {}, "adapter-static"],
  ["vite", { "vite.config.js": `{ base: "/docs/" }` }, '"basePath" to "/docs"'],
])("says what %s with %j needs", (dependency, files, advice) => {
  expect(buildOf(dependency, files).notes).toEqual([expect.stringContaining(advice)]);
});

it.each(["vite build --outDir www", "vite build && esbuild server.ts --outdir=dist"])(
  "does not guess the folder of the script %j",
  (command) => {
    const appPackage = { text: "", dependencies: { vite: "8" }, scripts: { build: command } };
    expect(() => findAppBuild(scratch(), appPackage, undefined)).toThrow("--folder");
  },
);

it("takes an unknown build with one page for a single-page app", () => {
  const one = { "www/index.html": "" };
  expect(buildOf("other", one, "www").fallbackPage).toBe("/index.html");
  expect(buildOf("other", { ...one, "www/a/b.html": "" }, "www").fallbackPage).toBeUndefined();
});

it.each(FRAMEWORKS)("writes a config that serves $name", async ({ dependency, isSinglePage }) => {
  const build = buildOf(dependency, {}, "www");
  const files = ["index.html", "about.html", "docs/index.html", "404.html"];
  const unhashed = "_nuxt/builds/latest.json";
  const objects = Object.fromEntries([...files, unhashed].map((key) => [key, key]));
  const config = parseConfig(siteConfig({ build }));
  const worker = createR2ServeWorker(config, { bucket: memoryBucketLayer(objects) });
  async function get(path: string) {
    const response = await worker.fetch(new Request(`https://example.com${path}`), {});
    expect(response.headers.get("cache-control") ?? "").not.toContain("immutable");
    return `${response.status} ${await response.text()}`;
  }
  expect(await get("/about")).toBe("200 about.html");
  expect(await get("/docs/")).toBe("200 docs/index.html");
  expect(await get(`/${unhashed}`)).toBe(`200 ${unhashed}`);
  expect(await get("/gone.js")).toBe("404 404.html");
  expect(await get("/deep/link")).toBe(isSinglePage ? "200 index.html" : "404 404.html");
});
