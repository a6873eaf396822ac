import { randomUUID } from "node:crypto";
import { statSync } from "node:fs";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderContents } from "../../publish/source/folder-contents.ts";
import { decodePath } from "../../domain/http/path.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { sampleOf } from "../../domain/rules/glob.ts";
import { SITE_FILES_MILLIS } from "../../layers/router/site-files/read-site-files.ts";
import { readSiteFiles } from "../../publish/source/disk-source.ts";
import { oneLine, print, report } from "../terminal.ts";
import { adviceForNoAnswer, adviceForSite } from "./advice.ts";
import { homeAssets, spaPage } from "./app-checks.ts";
import { findSampleFile } from "./sample-file.ts";
import * as files from "./file-checks.ts";
import type { Failure } from "../failure.ts";
import { liveSite } from "./live-site.ts";
import {
  publishedBucket,
  fullBucket,
  fullBucketAround,
  smallestBucket,
  modelSite,
} from "./model-site.ts";
import { pageCaching } from "./page-caching.ts";
import { failed, type Outcome, type SiteUnderTest } from "./site-under-test.ts";
import * as rules from "./rule-checks.ts";
import { findSamples } from "./samples.ts";

type Expectations = Pick<
  SiteUnderTest,
  "model" | "fullBucketModel" | "folderHolds" | "files" | "denied" | "redirected"
>;
type Connection = Omit<SiteUnderTest, keyof Expectations>;

const redirectedPaths = (
  { files: found }: FolderContents,
  settings: SiteSettings,
): Effect.Effect<Array<string>> =>
  Effect.match(
    readSiteFiles(
      (name) => found.get(settings.root + name)?.path,
      settings,
      undefined,
      (name) => found.get(settings.root + name)?.memory,
    ),
    {
      // If a site file cannot be read, the checks fail and say so.
      onFailure: () => [],
      onSuccess: ({ redirects }) =>
        redirects
          .map((line) => decodePath(sampleOf(globOf(line), "x")))
          .filter((path) => typeof path === "string"),
    },
  );

const fromFolder = Effect.fnUntraced(function* (
  { origin, settings, unusedName }: Connection,
  contents: FolderContents,
  isPart: boolean,
): Effect.fn.Return<Expectations, never, Scope.Scope> {
  const dated = Array.from(contents.files, ([key, { path, size, memory }]) => ({
    path: `/${key.slice(settings.root.length)}`,
    size,
    modified: memory?.modified ?? statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0,
  }));
  const { prefix = settings.root } = contents;
  const bucket = publishedBucket(contents.files);
  const folderPath = prefix.slice(settings.root.length);
  return {
    redirected: settings.siteFiles ? yield* redirectedPaths(contents, settings) : [],
    model: yield* modelSite(origin, settings, bucket),
    fullBucketModel: isPart
      ? yield* modelSite(origin, settings, fullBucketAround(bucket, prefix, unusedName))
      : undefined,
    folderHolds: isPart ? "part" : "site",
    files: dated.sort((a, b) => b.modified - a.modified),
    denied: contents.leftOut
      .filter(({ kind }) => kind === "denied")
      .map(({ name }) => `/${folderPath}${name}`),
  };
});

const withoutFolder = Effect.fnUntraced(function* ({
  origin,
  settings,
  live,
  unusedName,
}: Connection): Effect.fn.Return<Expectations, never, Scope.Scope> {
  const file = settings.listings && (yield* findSampleFile(live, settings.basePath));
  const key = file && settings.root + file.path.slice(1);
  return {
    model: yield* modelSite(origin, settings, smallestBucket(key, file?.bytes ?? new Uint8Array())),
    fullBucketModel: yield* modelSite(origin, settings, fullBucket(unusedName)),
    folderHolds: undefined,
    files: file ? [{ path: file.path, size: file.bytes.length }] : [],
    denied: [],
    redirected: [],
  };
});

export const prepareSite = Effect.fnUntraced(function* (
  origin: string,
  settings: SiteSettings,
  contents: FolderContents | undefined,
  timeoutSeconds: number,
  isPart = false,
): Effect.fn.Return<SiteUnderTest, Failure, Scope.Scope> {
  const live = yield* liveSite(origin, timeoutSeconds);
  const connection = { origin, settings, live, unusedName: `doctor-${randomUUID()}` };
  return {
    ...connection,
    ...(yield* contents ? fromFolder(connection, contents, isPart) : withoutFolder(connection)),
  };
});

const checks: Record<string, files.Check> = {
  home: rules.home,
  bytes: files.bytes,
  assets: homeAssets,
  headers: files.headers,
  caching: pageCaching,
  length: files.length,
  "not modified": files.revalidation,
  ranges: files.ranges,
  encodings: files.encodings,
  slash: rules.slash,
  redirects: rules.redirects,
  "not found": rules.missing,
  protected: rules.protectedPaths,
  denied: rules.denied,
  internal: rules.internal,
};

function formatOutcome(name: string, outcome: Outcome): string {
  const line = `${outcome.result.padEnd(6)}${name.padEnd(14)}${oneLine(outcome.text)}`;
  if (!("advice" in outcome)) return line;
  return `${line}\n      Likely cause: ${outcome.advice.cause}\n      Fix: ${outcome.advice.fix}`;
}

const LONGEST_DELAY_SECONDS = 60;
/** A new version of a Worker takes a moment to reach every data centre. */
const DEPLOY_SECONDS = 5;

/** How long the Worker may go on serving the old site after a publish. */
const publishDelaySeconds = ({ releases, siteFiles }: SiteSettings): number =>
  Math.min(releases?.maxAge ?? (siteFiles ? SITE_FILES_MILLIS / 1000 : 0), LONGEST_DELAY_SECONDS);

/** Runs the checks and prints a line for each. Stops early if the site cannot be reached at all. */
export const runChecks = Effect.fnUntraced(function* (
  site: SiteUnderTest,
  more: Record<string, files.Check> = {},
): Effect.fn.Return<Array<Outcome>> {
  const samples = yield* findSamples(site);
  const outcomes: Array<Outcome> = [];
  const run = (check: files.Check): Effect.Effect<Outcome> =>
    Effect.catch(check(site, samples), (error) =>
      Effect.succeed(
        failed(`${error.target} got no answer: ${error.message}`, adviceForNoAnswer(error)),
      ),
    );
  let delay = publishDelaySeconds(site.settings);
  const hasSignInPage = site.settings.rules.auth.some(({ sessionKeyEnv }) => sessionKeyEnv);
  const { spa } = site.settings;
  const all = {
    ...checks,
    ...(spa && { "spa page": spaPage(spa) }),
    ...(hasSignInPage && { "sign-in page": rules.signInPage }),
    ...more,
  };
  for (const [name, check] of Object.entries(all)) {
    let outcome = yield* run(check);
    const [wait, change] =
      check === rules.sameConfig ? [DEPLOY_SECONDS, "deploy"] : [delay, "publish"];
    if (outcome.result === "FAIL" && !outcome.advice.blocksAll && wait > 0 && name !== "events") {
      report(`Waiting ${wait} s, in case the last ${change} does not show yet`);
      outcome = yield* Effect.delay(run(check), wait * 1000);
      delay = 0;
    }
    if (outcome.result === "FAIL")
      outcome = { ...outcome, advice: adviceForSite(site, outcome.advice) };
    print(formatOutcome(name, outcome));
    outcomes.push(outcome);
    if (check === rules.home && outcome.result === "FAIL" && outcome.advice.blocksAll) break;
  }
  return outcomes;
});
