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
  ["next", { "next.config.js": `{ output: "export", deploymentId: process.env.SHA }` }],
  [
    "vitepress",
    { "docs/.vitepress/config.ts": `{ srcDir: "src" }`, "docs/src/public/assets/a.png": "" },
  ],
  ["vite", { "netlify.toml": '[build]\npublish = "public"' }],
  ["next", { "next.config.js": `{ output: "export", generateBuildId: () => "1" }` }],
])("takes no name for hashed in %s with %j", (dependency, files) => {
  expect(buildOf(dependency, files)).toMatchObject({
    hashed: [],
    notes: [expect.stringContaining('No file is marked "immutable"')],
  });
});

it.each([
  ["express", {}],
  ["vite", { "netlify.toml": "[build]\npublish = dist" }],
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

const toml = (build: string) => ({ "netlify.toml": `[build]\n${build}` });
const angular = (builder: string, options = {}) => ({
  "angular.json": JSON.stringify({
    projects: {
      shop: { projectType: "application", architect: { build: { builder, options } } },
      parts: { projectType: "library" },
    },
  }),
});
const application = (options = {}) => angular("@angular/build:application", options);
const router = (more: string) => ({ "react-router.config.ts": `{ ssr: false, ${more} }` });
const docs = "docs/.vitepress/dist";

it.each([
  ["vite vitepress", toml(`publish = "${docs}"`), docs, undefined],
  ["vite vitepress", { ...toml(`publish = "${docs}/"`), "index.html": "" }, docs, undefined],
  ["vite vitepress", toml(`base = "docs"\npublish = "out"`), "docs/out", undefined],
  [
    "vite vitepress",
    { "docs/.vitepress/config.mts": "{ locales: { root: {} } }" },
    docs,
    undefined,
  ],
  ["vite vitepress", { "index.html": "" }, "dist", "/index.html"],
  ["vitepress", {}, ".vitepress/dist", undefined],
  ["next", toml('publish = ".next"'), "out", undefined],
  ["vite", toml('publish = "."'), "dist", "/index.html"],
  ["vite", toml('publish = "../other"'), "dist", "/index.html"],
  ["vite", { "dist/index.html": "", "dist/a/index.html": "" }, "dist", undefined],
  ["vite", { "dist/index.html": "", "dist/404.html": "" }, "dist", undefined],
  ["vite", { "public/404.html": "" }, "dist", undefined],
  ["vite", { "index.html": "", "about.html": "" }, "dist", undefined],
  ["vite", { "vite.config.js": `{ input: ["index.html", "a/index.html"] }` }, "dist", undefined],
  [
    "vite",
    { "dist/index.html": "", "dist/a.html": "", "public/a.html": "" },
    "dist",
    "/index.html",
  ],
  ["@angular/core", application(), "dist/shop/browser", "/index.html"],
  ["@angular/core", application({ outputPath: "www" }), "www/browser", "/index.html"],
  [
    "@angular/core",
    application({ outputPath: { base: "www", browser: "" } }),
    "www",
    "/index.html",
  ],
  [
    "@angular/core",
    angular("@angular-devkit/build-angular:browser", { outputPath: "www" }),
    "www",
    "/index.html",
  ],
  [
    "@angular/core",
    application({ server: "src/main.server.ts" }),
    "dist/shop/browser",
    "/index.csr.html",
  ],
  [
    "@angular/core",
    { ...application(), "dist/shop/browser/index.csr.html": "" },
    "dist/shop/browser",
    "/index.csr.html",
  ],
  ["@react-router/dev", router(`prerender: ["/a", "/"]`), "build/client", "/__spa-fallback.html"],
  ["@react-router/dev", router(`prerender: ["/a"]`), "build/client", "/index.html"],
  [
    "@react-router/dev",
    { ...router("prerender: paths"), "build/client/index.html": "" },
    "build/client",
    "/index.html",
  ],
  [
    "@react-router/dev",
    { "build/client/__spa-fallback.html": "" },
    "build/client",
    "/__spa-fallback.html",
  ],
])("goes by the files of %s with %j", (dependency, files, folder, fallbackPage) => {
  expect(buildOf(dependency, files)).toMatchObject({ folder, fallbackPage });
});

it("finds VitePress's folder in its build script", () => {
  const scripts = { "docs:build": "vitepress build site" };
  const build = findAppBuild(
    scratch(),
    { text: "", dependencies: { vitepress: "1" }, scripts },
    undefined,
  );
  expect(build).toMatchObject({
    folder: "site/.vitepress/dist",
    hashed: ["/assets/*path"],
    framework: { buildScript: "docs:build" },
  });
});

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
