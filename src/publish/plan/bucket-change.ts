// Plans a publish to a plain bucket, and applies the safety rules. Nothing here writes.
import * as Effect from "effect/Effect";
import { releasesKey } from "../../domain/releases/keys.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { counted, grouped, listed } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { ask, warn } from "../progress.ts";
import { withPublishRetries } from "../retry.ts";
import { compare, type CompareOptions } from "./compare.ts";
import { type BucketPlan, droppedCopies, makeBucketPlan } from "../change/bucket-plan.ts";
import { checkChange, checkNotEmpty, copiesInTheWay } from "../rules/losses.ts";
import { preservedBy } from "../change/scope.ts";
import type { PlanOptions, PlanStep } from "./step.ts";

const actions = { new: "add", changed: "replace", incomplete: "repair" } as const;

function stepsOf(plan: BucketPlan, deletes: boolean): Array<PlanStep> {
  const toDelete = (key: string): PlanStep => ({ action: "delete", key });
  const steps = plan.uploads.flat().flatMap((upload): Array<PlanStep> => {
    const { key, file, state, copies } = upload;
    return [
      ...droppedCopies(upload).map(toDelete),
      ...(state === "same" ? [] : [{ action: actions[state], key, size: file.size }]),
      ...copies.map((copy) => ({ action: "compress" as const, key: copy.key, size: 0 })),
    ];
  });
  return deletes ? steps.concat(plan.extras.flat().map(toDelete)) : steps;
}

const checkDeletions = Effect.fnUntraced(function* (
  { settings }: SiteRules,
  { storedFiles, extraFiles }: BucketPlan,
  { prefix, force }: PlanOptions,
) {
  if (force || extraFiles.length <= storedFiles.length / 2) return;
  const [extras, all] = [grouped(extraFiles.length), counted(storedFiles.length, "file")];
  // Below `--into`, it is normal for every file to get a new name, as a nightly build's files do.
  // So this only asks, and does not refuse.
  if (prefix !== settings.root) {
    const path = prefix.slice(settings.root.length);
    return yield* ask(`--delete removes ${extras} of the ${all} in /${path}.`);
  }
  return yield* new RefusedError({
    reason: "mass-delete",
    message: `--delete would remove ${extras} of the site's ${all}, so nothing was changed.\nIf this is the right folder, add --force. With --dry-run too, it lists them.`,
  });
});

const checkCopies = Effect.fnUntraced(function* (
  { settings }: SiteRules,
  { blockingObjects, strayCopies, staleCopies }: BucketPlan,
  { deletes }: PlanOptions,
) {
  const blocking = deletes ? blockingObjects.filter(preservedBy(settings)) : blockingObjects;
  if (blocking.length > 0) return yield* copiesInTheWay(blocking, deletes);
  if (strayCopies.length > 0 && !deletes) {
    yield* warn(
      `these look like compressed copies that "precompressed" no longer covers. They stay until --delete removes them. Any that another tool or an older version of publish made are served without their files' rules:\n${listed(strayCopies)}`,
    );
  }
  if (staleCopies.length > 0) {
    yield* warn(
      `these are served as compressed copies of files that change, and have not changed with them:\n${listed(staleCopies)}`,
    );
  }
});

const hasChannel = Effect.fnUntraced(function* (root: string) {
  const listing = (yield* Bucket).list({ prefix: releasesKey(root, "channels"), limit: 1 });
  return (yield* withPublishRetries(listing)).objects.length > 0;
});

export const planBucketPublish = Effect.fnUntraced(function* <E, R>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E, R>,
  options: PlanOptions & CompareOptions,
) {
  const { root } = site.settings;
  const { deletes, force } = options;
  const comparison = yield* compare(site, readFolder, options);
  const plan = makeBucketPlan(site.settings, comparison);
  const steps = stepsOf(plan, deletes);
  const change = {
    before: plan.storedFiles,
    replaced: steps.filter(({ action }) => action === "replace").map(({ key }) => key),
    removed: deletes ? plan.extraFiles : [],
  };

  if (!force) yield* checkNotEmpty(site, comparison, change);
  yield* checkCopies(site, plan, options);
  if (deletes) yield* checkDeletions(site, plan, options);
  yield* checkChange(site, comparison, change, force);
  if (options.prefix === root ? comparison.sawChannel : yield* hasChannel(root)) {
    yield* warn(
      `the bucket holds releases, but this config has no "releases". If the Worker serves releases, visitors will not see this publish. If the site has left releases for good, delete "${root}.__releases__/".`,
    );
  }
  return { plan, steps, unchanged: plan.unchanged, kept: deletes ? 0 : plan.extraFiles.length };
});
