import { randomUUID } from "node:crypto";
import { statSync } from "node:fs";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderContents } from "../../domain/publish/folder-contents.ts";
import { print } from "../terminal.ts";
import { adviceForSilence } from "./advice.ts";
import * as files from "./file-checks.ts";
import { liveSite } from "./live-site.ts";
import { folderSource, fullSource, modelSite } from "./model-site.ts";
import { failed, type Outcome, type Patient } from "./patient.ts";
import * as rules from "./rule-checks.ts";
import { findSamples } from "./samples.ts";

export const admit = Effect.fnUntraced(function* (
  origin: string,
  settings: SiteSettings,
  contents: FolderContents | undefined,
  timeoutSeconds: number,
): Effect.fn.Return<Patient, never, Scope.Scope> {
  const unusedName = `doctor-${randomUUID()}`;
  const dated = Array.from(contents?.files ?? [], ([key, { path, size }]) => ({
    path: `/${key.slice(settings.root.length)}`,
    size,
    modified: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0,
  }));
  return {
    origin,
    settings,
    unusedName,
    live: liveSite(origin, timeoutSeconds),
    model: yield* modelSite(origin, settings, folderSource(contents?.files ?? new Map())),
    otherModel: contents ? undefined : yield* modelSite(origin, settings, fullSource(unusedName)),
    files: dated.sort((a, b) => b.modified - a.modified),
    denied: (contents?.leftOut ?? []).flatMap(({ kind, name }) =>
      kind === "denied" ? [`/${name}`] : [],
    ),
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

/** Runs the checks and prints a line for each. It stops at a first one that dooms the rest. */
export const examine = Effect.fnUntraced(function* (
  patient: Patient,
  more: Record<string, files.Check> = {},
): Effect.fn.Return<Array<Outcome>> {
  const samples = yield* findSamples(patient);
  const outcomes: Array<Outcome> = [];
  for (const [name, check] of Object.entries({ ...checks, ...more })) {
    const outcome = yield* Effect.catch(check(patient, samples), (error) =>
      Effect.succeed(
        failed(`${error.target} got no answer: ${error.message}`, adviceForSilence(error)),
      ),
    );
    print(lineFor(name, outcome));
    outcomes.push(outcome);
    if (check === rules.home && outcome.result === "FAIL" && outcome.advice.blocksAll) break;
  }
  return outcomes;
});
