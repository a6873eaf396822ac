import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { expect, it, onTestFinished } from "vitest";
import { oneOf, runs, send } from "../support/property.ts";
import { makeSite, named } from "../support/site.ts";
import { rawRequest } from "../support/workerd.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";

// Compares with Cloudflare's own asset server. docs/reference/site-files.md lists the differences.

const stems = ["/a", "/b", "/d/a", "/d/e/a", "/é", "/a b"];
const folders = ["/", "/a/", "/d/", "/d/e/"];
const allFiles = [
  ...stems.map((stem) => `${stem}.html`),
  ...folders.flatMap((folder) => [`${folder}index.html`, `${folder}404.html`]),
  ..."/b /d/x.js /x.js".split(" "),
];
const pages = [...stems, "/d", "/d/e", "/gone", "/d/gone", "/A", "/x.js", "/d/x.js", "/404"];
const allPaths = [
  ...pages.flatMap((page) => ["", "/", ".html", "/index", "/index.html"].map((end) => page + end)),
  ..."/ /index /index.html".split(" "),
].map(encodeURI);
const otherSpellings = ["/%61", "/%61.html", "//a", "/d//x.js", "/d%2Fx.js", "/%c3%a9"];

const sources = fc.oneof(
  oneOf(...allPaths),
  oneOf(
    "/é",
    "/d/*",
    "/d*",
    "/:x",
    "/:x/",
    "/:x/a",
    "/d/:x/*",
    "/*.js",
    "/*/a",
    "/*/*",
    "/:x.html",
  ),
);
const destinations = fc.oneof(
  oneOf(...allPaths),
  oneOf("/to/:splat", "/to/:x/:splat", "/to?from=:x", "/to#top", "/to/é", "to", "/d/:x"),
  oneOf("https://e.test", "https://e.test/:splat?a=1#b", "http://e.test/", "//e.test/x"),
);
const redirectLines = fc
  .tuple(
    sources,
    destinations,
    oneOf("", "", "200", "200", "301", "303", "308", "404", "301!"),
    oneOf("", " # note"),
  )
  .map((words) => words.join(" "))
  .filter((line) => !line.includes(" //e.test/x 200"));
const headerLines = oneOf(
  "X-A: 1",
  "X-A: 2",
  "x-b: :splat|:x",
  "! X-A",
  "! x-b",
  "X-C:",
  "junk",
  "# note",
);
const headerBlocks = fc.tuple(
  fc
    .oneof(sources, oneOf("/*", "/*", "https://:x.test/*", "https://other.test/*"))
    .map((path) => path.replace("é", "%C3%A9")),
  fc.array(headerLines, { maxLength: 3 }),
);
// Pages keeps the file's order, as we do. This server sorts the blocks and merges repeated paths.
const headerFiles = fc
  .uniqueArray(headerBlocks, { maxLength: 8, size: "max", selector: ([path]) => path })
  .map((blocks) => blocks.toSorted(([a], [b]) => (a < b ? -1 : 1)))
  .map((blocks) => blocks.map(([path, lines]) => [path, ...lines].join("\n  ")));

const sites = fc.record({
  files: fc.subarray(allFiles, { minLength: 5 }),
  redirects: fc.array(redirectLines, { maxLength: 8, size: "max" }),
  headers: headerFiles,
  mode: oneOf("auto-trailing-slash", "force-trailing-slash", "drop-trailing-slash"),
  notFound: oneOf("none", "404-page"),
});

function objectsOf({ files, redirects, headers }) {
  const objects = named(...files.map((path) => path.slice(1)));
  return { ...objects, _redirects: redirects.join("\n"), _headers: headers.join("\n") };
}

/** Gives a function that switches the server to one of the sites, and gives its URL. */
function startReference(models) {
  const folder = scratch();
  const optionsOf = (model, index: number) => {
    const directory = join(folder, String(index));
    writeFiles(directory, objectsOf(model));
    const assetConfig = { html_handling: model.mode, not_found_handling: model.notFound };
    return convertV4MiniflareOptions({
      modules: true,
      script: "export default {}",
      compatibilityDate: "2026-05-03",
      host: "127.0.0.1",
      cf: false,
      assets: { directory, assetConfig, routerConfig: { has_user_worker: false } },
    });
  };
  const quiet = { handleStructuredLogs: () => {} };
  const miniflare = new Miniflare({ ...optionsOf(models[0], 0), ...quiet });
  onTestFinished(() => miniflare.dispose());
  return async (index: number) => {
    if (index > 0) await miniflare.setOptions({ ...optionsOf(models[index], index), ...quiet });
    return miniflare.ready;
  };
}

const seen = ({ status, headers, text }) => ({
  status,
  location: headers.location,
  // Without a stored page, each server words its own 404.
  body: status === 200 || text.endsWith("404.html") ? text : undefined,
  ruled: [headers["x-a"], headers["x-b"], headers["x-c"]],
});

const tidied = (url: string) => decodeURIComponent(url.replace(/#.*/, "")).replaceAll(/\/+/g, "/");

/** The differences that docs/reference/site-files.md gives a reason for. */
function isMeant(target: string, ours, theirs, { files, redirects }) {
  const byRule = theirs.status !== 307 || redirects.some((line) => line.includes(" 200"));
  const redirectsToItself = byRule && tidied(theirs.location ?? "") === tidied(target);
  const stem = decodeURIComponent(theirs.location ?? "").replace(/\/?(?:\?.*)?$/, "");
  const isPage = [stem, `${stem}.html`, `${stem}/index.html`].some((file) => files.includes(file));
  const respellsMissingPath = ours.status === 404 && theirs.status === 307 && !isPage;
  return redirectsToItself || respellsMissingPath;
}

it("answers as Cloudflare's asset server does", { timeout: 600_000 }, async () => {
  const models = await fc.sample(sites, runs(12));
  const referenceFor = startReference(models);
  const statuses = new Set<number>();
  const differences = [];
  for (const [index, model] of models.entries()) {
    const reference = await referenceFor(index);
    await Effect.gen(function* () {
      const site = yield* makeSite(objectsOf(model), {
        siteFiles: "cloudflare",
        cleanUrls: model.mode,
        listings: false,
        errors: model.notFound === "none" ? {} : { 404: { key: "404.html", nearest: true } },
      });
      const ask = (target: string) =>
        Effect.promise(() =>
          rawRequest(reference, "GET", target, { host: "files.test" }).then(seen),
        );
      for (const [position, path] of [...allPaths, ...otherSpellings].entries()) {
        const target = position % 3 === 0 ? `${path}?q=1` : path;
        const theirs = yield* ask(target);
        const ours = seen(yield* send(site, { origin: "http://files.test", target }));
        statuses.add(theirs.status);
        if (
          JSON.stringify(ours) !== JSON.stringify(theirs) &&
          !isMeant(target, ours, theirs, model)
        )
          differences.push({ target, ours, theirs, model });
      }
    }).pipe(Effect.scoped, Effect.runPromise);
  }
  expect(differences.slice(0, 1)).toEqual([]);
  expect([...statuses]).toEqual(expect.arrayContaining([200, 301, 302, 307, 404]));
});
