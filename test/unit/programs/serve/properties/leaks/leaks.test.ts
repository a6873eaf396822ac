import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as TestClock from "effect/testing/TestClock";
import * as fc from "fast-check";
import { afterEach, expect, it, vi } from "vitest";
import { Bucket, siteLayer } from "../../../../../../src/index.ts";
import { hiding } from "../../../../../support/files-wrapper.ts";
import { runs } from "../../../../../support/property.ts";
import { makeSite } from "../../../../../support/site.ts";
import { unzip } from "../../../../../support/zip.ts";
import { bucketAfter, MARKS } from "./history.ts";
import { whyClosed } from "./matcher.ts";
import { accessTeam, authVerifier, OWNER, SECRETS, signIns } from "./sign-in.ts";
import { ALIAS, configOf, envOf, FOLDERS, worlds } from "./worlds.ts";

// Two sites differ only in the content of the files that a visitor may not read. So any difference
// between the answers that this visitor gets from them is a leak.

afterEach(() => vi.unstubAllGlobals());

function emptyEdgeCache() {
  const kept = new Map();
  const cache = {
    match: async ({ url }) => kept.get(url) && new Response(...kept.get(url)),
    put: async ({ url }, response) =>
      void kept.set(url, [await response.bytes(), { headers: response.headers }]),
  };
  vi.stubGlobal("caches", { open: async () => cache });
}

interface Probe {
  path: string;
  query?: string;
  method?: string;
  headers?: Record<string, string>;
}

const PAGE = { accept: "text/html", "accept-encoding": "gzip", origin: "https://a.test" };

const folderProbes = (path: string): Probe[] => [
  { path, headers: PAGE },
  { path, query: "format=json" },
  { path, query: "format=sha256" },
];

const walkProbes = (path: string): Probe[] => [
  { path, query: "format=zip" },
  { path, query: "format=json&q=." },
];

const fileProbes = (path: string): Probe[] => [
  { path, method: "HEAD", headers: { "accept-encoding": "br, gzip" } },
  { path, headers: { range: "bytes=0-0,2-9" } },
  { path: `${path}.br` },
  { path: `/via${path}`, headers: PAGE },
  // Under a host that is rewritten to the file's folder.
  ...(path.startsWith("/dl/") ? [{ path: path.slice("/dl".length) }] : []),
  ...(path.endsWith(".html") ? [{ path: path.slice(0, -".html".length), headers: PAGE }] : []),
];

/** The ways to each folder that the alias may lead to, and to the closed files in it. */
function aliasProbes({ partialSteps }, closed: string[]): Probe[] {
  const targets = partialSteps.filter(({ kind }) => kind === "alias").map(({ folder }) => folder);
  const paths = targets.flatMap((folder) =>
    [folder, ...closed.filter((path) => path.startsWith(folder))].map(
      (path) => `${ALIAS}/${path.slice(folder.length)}`,
    ),
  );
  return paths.flatMap((path) => [{ path }, { path: `/via${path}`, headers: PAGE }]);
}

/** An alias's redirect may name a path only if the visitor may read that path and its folder. */
function checkNamesNothingClosed(world, probe: Probe, { status, headers }) {
  if (status !== 307 || !probe.path.startsWith(ALIAS)) return;
  const { pathname } = new URL(headers.location, "https://files.test");
  const path = decodeURI(pathname).slice(world.options.basePath?.length);
  const folder = path.slice(0, path.length - probe.path.length + ALIAS.length + 1);
  if (!FOLDERS.includes(folder) || folder === "/") return;
  aliasRedirects++;
  // A `files` wrapper and a release's marks close files, but not the name of an alias's folder.
  const byRules = { ...world, wrapperHides: undefined, rename: undefined };
  expect([whyClosed(byRules, folder), whyClosed(byRules, path)], path).toEqual([
    undefined,
    undefined,
  ]);
}

let aliasRedirects = 0;

/** Unpacks a zip, or reads a search's results. Neither may have a closed file, even by its name alone. */
function checkWalk(
  closed: string[],
  { path, query = "" }: Probe,
  { status, headers, bytes, text },
) {
  if (status !== 200) return;
  let names: string[] = [];
  if (headers["content-type"] === "application/zip") {
    const files = Object.entries(unzip(bytes));
    names = files.map(([name]) => name.replace(/^[^/]*\//, ""));
    for (const [name, content] of files)
      for (const mark of MARKS) expect(content, name).not.toContain(mark);
    walked.zipped += names.length;
  } else if (query.includes("q=") && text.startsWith('{"path"')) {
    names = JSON.parse(text).entries.map(({ name }) => name);
    walked.found += names.length;
  }
  if (path === "/dl/" || path === "/t/")
    expect(names.filter((name) => closed.includes(path + name))).toEqual([]);
}

const walked = { zipped: 0, found: 0 };

/** Every way to the closed files, and to what may stand in for a missing file or tell of one. */
const probesFor = (closed: string[]): Probe[] => [
  ...FOLDERS.flatMap(folderProbes),
  ...["/via/dl/", "/none/"].flatMap(folderProbes),
  { path: "/dl/", query: "format=json&after=own.txt" },
  ...["/", "/dl/", "/via/dl/", "/t/"].flatMap(walkProbes),
  { path: "/", query: "format=zip&after=staff/&through=t/" },
  ...["/none", "/moved", "/staff", "/staff/none", "/via/staff/none"].map((path) => ({
    path,
    headers: PAGE,
  })),
  { path: "/assets/app.js", headers: { range: "bytes=9999-" } },
  ...closed.flatMap((path) => [{ path }, { path: `${path}.gz` }]),
  ...closed.slice(0, 2).flatMap(fileProbes),
];

function ask(site, { basePath = "" }, host: string, probe: Probe, credentials) {
  const query = [probe.query, credentials.query].filter(Boolean).join("&");
  const url = `https://${host}${encodeURI(credentials.path ?? basePath + probe.path)}${query && `?${query}`}`;
  return site.request(probe.method ?? "GET", url, { ...probe.headers, ...credentials.headers });
}

/** Nothing is left out of the comparison: an ETag or a digest of closed content is a leak too. */
const describeAnswer = ({ status, headers, bytes }) =>
  `${status} ${JSON.stringify(headers)}\n${bytes.toString("latin1")}`;

/** Another site of the same program, with the same files and no rules. */
const neighbourOn = (store, options) =>
  siteLayer(
    { ...options, name: "neighbour", listings: false },
    { bucket: Layer.succeed(Bucket, store) },
  );

/** The visitor's answers from the site whose closed files have `mark`. */
const answersFrom = (world, closed: string[], mark: string) =>
  Effect.gen(function* () {
    const { options, rules, visitor, ownerHost } = world;
    emptyEdgeCache();
    vi.stubGlobal("fetch", accessTeam.fetch);
    const store = yield* bucketAfter(world, (path) => (closed.includes(path) ? mark : "--"));
    const { wrapperHides, hasNeighbour } = world;
    const files = wrapperHides && hiding((key) => `/${key}`.startsWith(wrapperHides));
    const site = yield* makeSite({}, configOf(world), {
      store,
      env: envOf(world),
      layers: { authVerifier, files },
    }).pipe(Effect.provide(hasNeighbour ? neighbourOn(store, options) : Layer.empty));
    const probes = [
      ...probesFor(closed),
      ...aliasProbes(world, closed),
      { path: `${world.visitor.link.folder}out` },
    ];

    const cacheable = probes.filter(
      ({ path, query }) =>
        (FOLDERS.includes(path) && !/sha256|zip|q=/.test(query)) ||
        (options.edgeCache && closed.includes(path)),
    );
    for (const probe of cacheable) yield* ask(site, options, ownerHost, probe, { headers: OWNER });
    yield* site.settle;

    const signIn = signIns[rules[visitor.rule]?.signIn];
    const answers: Record<string, string> = {};
    for (const probe of probes) {
      const path = (options.basePath ?? "") + probe.path;
      const credentials = signIn
        ? yield* Effect.promise(() =>
            signIn.present(SECRETS[visitor.rule], path, visitor.host, world),
          )
        : {};
      const answer = yield* ask(site, options, visitor.host, probe, credentials);
      if (answer.status >= 500) expect.fail(`${JSON.stringify([probe, site.logs])} is a fault`);
      checkNamesNothingClosed(world, probe, answer);
      if (options.listings?.search || probe.query?.includes("zip"))
        checkWalk(closed, probe, answer);
      answers[JSON.stringify(probe)] = describeAnswer(answer);
    }
    return answers;
  }).pipe(Effect.scoped, Effect.provide(TestClock.layer()), Effect.runPromise);

it("tells a visitor nothing of the content of a file that they may not read", async () => {
  const statuses = new Set<string>();
  await fc.assert(
    fc.asyncProperty(worlds, async (world) => {
      const closed = world.probeOrder.filter((path) => whyClosed(world, path));
      fc.pre(closed.length > 0);
      const first = await answersFrom(world, closed, MARKS[0]);
      const second = await answersFrom(world, closed, MARKS[1]);
      for (const [probe, answer] of Object.entries(first)) {
        statuses.add(answer.slice(0, 3));
        if (answer !== second[probe]) expect(second[probe], `${probe} with ${closed}`).toBe(answer);
      }
    }),
    // Shrinking takes minutes, so it waits to be asked for.
    { ...runs(100), endOnFailure: !process.env.SHRINK },
  );
  // A world in which every request fails would pass too.
  expect([...statuses]).toEqual(expect.arrayContaining(["200", "401", "403", "404", "416"]));
  expect(Math.min(aliasRedirects, walked.zipped, walked.found)).toBeGreaterThan(0);
}, 300_000);
