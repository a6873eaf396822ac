import { randomUUID } from "node:crypto";
import { statSync } from "node:fs";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderContents } from "../../publish/folder/folder-contents.ts";
import { decodePath } from "../../domain/http/path.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { sampleOf } from "../../domain/rules/glob.ts";
import { SITE_FILES_MILLIS } from "../../layers/router/site-files/follow-site-files.ts";
import { readSiteFiles } from "../../publish/folder/site-files.ts";
import { print, report } from "../terminal.ts";
import { adviceForSilence } from "./advice.ts";
import { borrowFile } from "./sample-file.ts";
import * as files from "./file-checks.ts";
import type { Failure } from "../failure.ts";
import { liveSite } from "./live-site.ts";
import { folderSource, fullSource, leastSource, modelSite } from "./model-site.ts";
import { failed, type Outcome, type Patient } from "./site-under-test.ts";
import * as rules from "./rule-checks.ts";
import { findSamples } from "./samples.ts";

type Knowledge = Pick<Patient, "model" | "otherModel" | "files" | "denied" | "redirected">;
type Address = Omit<Patient, keyof Knowledge>;

const redirectedPaths = (
  { files: found }: FolderContents,
  settings: SiteSettings,
): Effect.Effect<Array<string>> =>
  Effect.match(
    readSiteFiles((name) => found.get(settings.root + name)?.path, settings),
    {
      // A file that cannot be used shows in the checks.
      onFailure: () => [],
      onSuccess: ({ redirects }) =>
        redirects
          .map((line) => decodePath(sampleOf(globOf(line), "x")))
          .filter((path) => typeof path === "string"),
    },
  );

const fromFolder = Effect.fnUntraced(function* (
  { origin, settings }: Address,
  contents: FolderContents,
): Effect.fn.Return<Knowledge, never, Scope.Scope> {
  const dated = Array.from(contents.files, ([key, { path, size }]) => ({
    path: `/${key.slice(settings.root.length)}`,
    size,
    modified: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0,
  }));
  return {
    redirected: settings.siteFiles ? yield* redirectedPaths(contents, settings) : [],
    model: yield* modelSite(origin, settings, folderSource(contents.files)),
    otherModel: undefined,
    files: dated.sort((a, b) => b.modified - a.modified),
    denied: contents.leftOut.filter(({ kind }) => kind === "denied").map(({ name }) => `/${name}`),
  };
});

const fromSiteAlone = Effect.fnUntraced(function* ({
  origin,
  settings,
  live,
  unusedName,
}: Address): Effect.fn.Return<Knowledge, never, Scope.Scope> {
  const file = settings.listings && (yield* borrowFile(live, settings.basePath));
  const key = file && settings.root + file.path.slice(1);
  return {
    model: yield* modelSite(origin, settings, leastSource(key, file?.bytes ?? new Uint8Array())),
    otherModel: yield* modelSite(origin, settings, fullSource(unusedName)),
    files: file ? [{ path: file.path, size: file.bytes.length }] : [],
    denied: [],
    redirected: [],
  };
});

export const admit = Effect.fnUntraced(function* (
  origin: string,
  settings: SiteSettings,
  contents: FolderContents | undefined,
  timeoutSeconds: number,
): Effect.fn.Return<Patient, Failure, Scope.Scope> {
  const live = yield* liveSite(origin, timeoutSeconds);
  const address = { origin, settings, live, unusedName: `doctor-${randomUUID()}` };
  return {
    ...address,
    ...(yield* contents ? fromFolder(address, contents) : fromSiteAlone(address)),
  };
});

const checks: Record<string, files.Check> = {
  home: rules.home,
  bytes: files.bytes,
  headers: files.headers,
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

function lineFor(name: string, outcome: Outcome): string {
  const line = `${outcome.result.padEnd(6)}${name.padEnd(14)}${outcome.text}`;
  if (outcome.result !== "FAIL") return line;
  return `${line}\n      Likely cause: ${outcome.advice.cause}\n      Fix: ${outcome.advice.fix}`;
}

const LONGEST_LAG_SECONDS = 60;

/** How long an isolate may go by what it read before a publish. */
const lagSeconds = ({ releases, siteFiles }: SiteSettings): number =>
  Math.min(releases?.maxAge ?? (siteFiles ? SITE_FILES_MILLIS / 1000 : 0), LONGEST_LAG_SECONDS);

/** Runs the checks and prints a line for each. It stops at a first one that dooms the rest. */
export const examine = Effect.fnUntraced(function* (
  patient: Patient,
  more: Record<string, files.Check> = {},
): Effect.fn.Return<Array<Outcome>> {
  const samples = yield* findSamples(patient);
  const outcomes: Array<Outcome> = [];
  const run = (check: files.Check): Effect.Effect<Outcome> =>
    Effect.catch(check(patient, samples), (error) =>
      Effect.succeed(
        failed(`${error.target} got no answer: ${error.message}`, adviceForSilence(error)),
      ),
    );
  let lag = lagSeconds(patient.settings);
  for (const [name, check] of Object.entries({ ...checks, ...more })) {
    let outcome = yield* run(check);
    if (outcome.result === "FAIL" && !outcome.advice.blocksAll && lag > 0 && name in checks) {
      report(`Waiting ${lag} s, in case the last publish does not show yet`);
      outcome = yield* Effect.delay(run(check), lag * 1000);
      lag = 0;
    }
    print(lineFor(name, outcome));
    outcomes.push(outcome);
    if (check === rules.home && outcome.result === "FAIL" && outcome.advice.blocksAll) break;
  }
  return outcomes;
});
