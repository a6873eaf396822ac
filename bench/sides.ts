import { execFileSync } from "node:child_process";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundleStandalone, bundleWorker } from "../scripts/bundle.ts";
import { auth, authRules, configWith, redirectsFile } from "./rules.ts";

const harness = await bundleWorker("bench/workers/harness.ts", { external: ["./side.js"] });
const floor = await bundleWorker("bench/workers/floor.ts");
const leastEffect = await bundleWorker("bench/workers/least-effect.ts");
const render2 = await bundleWorker("node_modules/render2/dist/index.js");
const library = await bundleWorker("bench/workers/library.ts");
const server = await bundleStandalone();

/** An earlier commit, against which the benchmark shows whether ground was lost. */
export const BASELINE = "94a80e8";

/** A later one, for start-up and for `auth` rules. */
export const PREVIOUS = "3941fbd";

export const workerAt = (commit: string) =>
  execFileSync("git", ["show", `${commit}:terraform/worker.js`], { encoding: "utf8" });

const sideAt = (commit: string, config: object) => ({
  // Read on demand, so that the other parts run without the repository's history.
  get code() {
    return workerAt(commit);
  },
  bindings: { R2_SERVE_CONFIG: config },
});

const withAuthRules = { ...configWith(20), auth: authRules(1000) };

const withRedirects = (lines: number) => ({
  code: server,
  bindings: { R2_SERVE_CONFIG: { siteFiles: "cloudflare" }, REDIRECTS: redirectsFile(lines) },
});

export const sides = {
  redirects20: withRedirects(20),
  redirects5000: withRedirects(5000),
  floor: { code: floor, bindings: {} },
  leastEffect: { code: leastEffect, bindings: {} },
  server: { code: server, bindings: { R2_SERVE_CONFIG: configWith(20) } },
  server1000: { code: server, bindings: { R2_SERVE_CONFIG: configWith(1000) } },
  releases: { code: server, bindings: { R2_SERVE_CONFIG: { ...configWith(20), releases: true } } },
  baseline: sideAt(BASELINE, configWith(20)),
  auth1000: { code: server, bindings: { R2_SERVE_CONFIG: withAuthRules } },
  previousAuth1000: sideAt(PREVIOUS, withAuthRules),
  library: { code: library, bindings: { CONFIG: configWith(20) } },
  libraryWithHook: { code: library, bindings: { CONFIG: configWith(20), HAS_HOOK: true } },
  libraryWithStats: { code: library, bindings: { CONFIG: { ...configWith(20), stats: true } } },
  serverWithAuth: { code: server, bindings: { R2_SERVE_CONFIG: { ...configWith(20), auth } } },
  // "no-store" turns its own use of the Cache API off, as `edgeCache` is off in the server.
  render2: {
    code: render2,
    bindings: { CACHE_CONTROL: "no-store", INDEX_FILE: "index.html", DIRECTORY_LISTING: true },
  },
};

export type SideName = keyof typeof sides;

/**
 * Starts a workerd process on loopback, with one isolate and one port for each side. `release` is a
 * folder that `storeRelease` has filled. `cache` gives the Cache API's first entries; without it,
 * that API is inert.
 */
export async function startSides(
  names: SideName[],
  {
    delay = 0,
    folder = "",
    release = "",
    inspects = false,
    config = undefined,
    cache = undefined,
    bindings = {},
    outboundService = undefined,
  } = {},
) {
  const workers = names.map((name) => ({
    name,
    modulesRoot: "/",
    modules: [
      { type: "ESModule" as const, path: "/harness.js", contents: harness },
      { type: "ESModule" as const, path: "/side.js", contents: sides[name].code },
    ],
    compatibilityDate: "2026-05-03",
    bindings: {
      ...sides[name].bindings,
      ...(config && { R2_SERVE_CONFIG: config }),
      ...(cache && { CACHE: cache }),
      ...bindings,
      DELAY: delay,
    },
    outboundService,
    serviceBindings: {
      ...(folder && { DISK: { disk: { path: folder } } }),
      ...(release && { RELEASE: { disk: { path: release } } }),
    },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  }));
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      cf: false,
      workers,
      ...(inspects && { inspectorPort: 0 }),
    }),
  );
  const urls = await Promise.all(names.map((name) => miniflare.unsafeGetDirectURL(name)));
  const inspector = inspects ? await miniflare.getInspectorURL() : undefined;
  return { urls, inspector, stop: () => miniflare.dispose() };
}
