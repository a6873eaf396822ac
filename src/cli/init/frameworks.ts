// What `init` knows of the tools that build static sites.

export interface Framework {
  readonly name: string;
  /** The package that gives the framework away. */
  readonly dependency: string;
  /** Where a build goes by default. Without one, `find-framework.ts` looks for it in the app. */
  readonly output?: string;
  /** Paths in the output whose every file has a hash of its content in its name. */
  readonly hashed?: ReadonlyArray<string>;
  /** The folder whose files a build copies to the output under their own names. */
  readonly copied?: string;
  /** The framework's config files, without their extensions. */
  readonly configs?: ReadonlyArray<string>;
  /** Whether index.html draws every page in the browser. */
  readonly isSinglePage?: boolean;
  /** If set, a build may have several pages instead, and its config then matches this. */
  readonly multiPageSetting?: RegExp;
  /** The page that does index.html's job once the home page is prerendered, and the config that says so. */
  readonly prerendered?: { readonly fallbackPage: string; readonly setting: RegExp };
  /** What moves the build to another folder. Default: `OUTPUT_SETTINGS`. */
  readonly outputSettings?: ReadonlyArray<RegExp>;
  /** The script that builds the site. Default: "build". */
  readonly buildScript?: string;
  /** A command to run in place of a script. */
  readonly buildProgram?: string;
  /** What the config must match for a build to give plain files, and the advice if it does not. */
  readonly staticBuild?: { readonly setting: RegExp; readonly advice: string };
}

/** Vite comes last, since most of the others are built on it. */
export const FRAMEWORKS: ReadonlyArray<Framework> = [
  {
    name: "Astro",
    dependency: "astro",
    output: "dist",
    hashed: ["/_astro/*path"],
    copied: "public",
    configs: ["astro.config"],
  },
  {
    name: "SvelteKit",
    dependency: "@sveltejs/kit",
    output: "build",
    hashed: ["/_app/immutable/*path"],
    copied: "static",
    configs: ["svelte.config", "vite.config"],
    staticBuild: {
      setting: /adapter-static/,
      advice: "SvelteKit builds plain files only with @sveltejs/adapter-static. Switch to it.",
    },
  },
  {
    name: "Next.js",
    dependency: "next",
    output: "out",
    hashed: ["/_next/static/*path"],
    configs: ["next.config"],
    staticBuild: {
      setting: /\boutput["']?\s*:.*["'`]export["'`]/,
      advice: 'Next.js builds plain files only with output: "export". Add that to its config.',
    },
  },
  {
    name: "Nuxt",
    dependency: "nuxt",
    output: ".output/public",
    // Not the folders below: _nuxt/builds/latest.json keeps its name from build to build.
    hashed: ["/_nuxt/:file"],
    copied: "public",
    configs: ["nuxt.config"],
    buildProgram: "nuxt generate",
  },
  {
    name: "Docusaurus",
    dependency: "@docusaurus/core",
    output: "build",
    hashed: ["/assets/js/*path", "/assets/css/*path"],
    copied: "static",
    configs: ["docusaurus.config"],
  },
  {
    name: "React Router",
    dependency: "@react-router/dev",
    output: "build/client",
    hashed: ["/assets/*path"],
    copied: "public",
    configs: ["react-router.config", "vite.config"],
    isSinglePage: true,
    prerendered: {
      fallbackPage: "__spa-fallback.html",
      // Anything but false, or a list without "/".
      setting: /\bprerender\b(?!\s*:\s*(?:false|\[(?![^\]]*["'`]\/["'`])))/,
    },
    staticBuild: {
      setting: /\bssr\s*:\s*false/,
      advice: "React Router builds plain files only with ssr: false. Set that in its config.",
    },
  },
  {
    name: "Create React App",
    dependency: "react-scripts",
    output: "build",
    hashed: ["/static/js/*path", "/static/css/*path", "/static/media/*path"],
    copied: "public",
    isSinglePage: true,
  },
  { name: "Gatsby", dependency: "gatsby", output: "public" },
  {
    name: "Eleventy",
    dependency: "@11ty/eleventy",
    output: "_site",
    configs: ["eleventy.config", ".eleventy"],
  },
  {
    name: "Angular",
    dependency: "@angular/core",
    configs: ["angular"],
    isSinglePage: true,
    prerendered: { fallbackPage: "index.csr.html", setting: /"server"\s*:\s*"[^"]+\.ts"/ },
  },
  {
    name: "VitePress",
    dependency: "vitepress",
    hashed: ["/assets/*path"],
    // Its "root" is a locale.
    outputSettings: [/\boutDir\b/],
  },
  {
    name: "Vite",
    dependency: "vite",
    output: "dist",
    hashed: ["/assets/*path"],
    copied: "public",
    configs: ["vite.config"],
    isSinglePage: true,
    multiPageSetting: /\bappType\s*:\s*["'`]mpa|\.html["'`][^]*\.html["'`]/,
  },
];

/** Settings, flags and plugins with which a build may go to another folder, or put a server's code in it. */
export const OUTPUT_SETTINGS: ReadonlyArray<RegExp> = [
  /\b(?:outDir|distDir|buildDirectory|setOutputDirectory|root)\s*[:,(}]/,
  // SvelteKit's adapter, Eleventy and Nuxt.
  /\bpages\s*:\s*["'`](?!build["'`])/,
  /\boutput\s*:\s*["'`](?!export|static|standalone)/,
  /\boutput\s*:\s*{\s*(?:dir|publicDir)\b/,
  /@astrojs\/(?:node|cloudflare|vercel)\b|@cloudflare\/vite-plugin/,
  /@tanstack\/\w+-start|@remix-run\/dev|@solidjs\/start|qwik|\b(?:vike|nitro)\/|laravel-vite-plugin/,
  /\s--(?:out-?dir|output|ssr|config)\b/i,
];

/** Settings with which assets may get other names, which need not hold a hash. */
export const ASSET_NAME_SETTINGS: ReadonlyArray<RegExp> = [
  /\b(?:entry|chunk|asset)FileNames\b/,
  /\b(?:assetsDir|buildAssetsDir|appDir|generateBuildId|publicDir|viteStaticCopy)\b/,
  // With one, Next.js gives every build the same ID, which names a folder of its assets.
  /\b(?:deploymentId|NEXT_DEPLOYMENT_ID)\b/,
  // Astro. The same key of SvelteKit's adapter is usually "build".
  /\bassets\s*:\s*["'`](?!build["'`])/,
];

/** A setting that puts the site below a path, such as `base: "/docs/"`. */
export const BASE_PATH_SETTING =
  /\b(?:base|basePath|baseUrl|baseURL)\s*:\s*["'`](\/[\w/.~-]+)["'`]/;

/** The page that SvelteKit builds for the routes that it does not prerender. */
export const FALLBACK_SETTING = /\bfallback\s*:\s*["'`]([\w.-]+\.html)["'`]/;
