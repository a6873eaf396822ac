// Plans a publish as a release, and applies the safety rules. Nothing here writes.
import * as Effect from "effect/Effect";
import type { SiteRules } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { compareUtf8 } from "../../support/text.ts";
import type { FolderContents } from "../folder/folder-contents.ts";
import { isPublishable } from "../folder/publishable.ts";
import { type Progress, warn } from "../progress.ts";
import { replacedPaths } from "../releases/file-rows.ts";
import { planRelease, type ReleasePlan } from "../releases/plan-release.ts";
import { withRetries } from "../upload/retry-upload.ts";
import { checkChange, checkNotEmpty, type SiteChange } from "./safety.ts";
import type { PlanOptions, PlanStep } from "./step.ts";

/** How the coming release differs from the one that the channel serves. */
function differences(root: string, plan: ReleasePlan) {
  const { live, files: entries, carried, uploads, inherited } = plan;
  const before = new Map(live.map((row) => [root + row.path, row]));
  const after = new Set([
    ...entries.map(({ key }) => key),
    ...carried.map(({ path }) => root + path),
  ]);
  const toUpload = new Set(uploads);
  const steps: Array<PlanStep> = [];
  let unchanged = 0;
  for (const entry of entries) {
    const { key, sha256, size, copy } = entry;
    const isSame = before.get(key)?.sha256 === sha256;
    if (isSame) unchanged++;
    if (isSame && !toUpload.has(entry)) continue;
    const action = isSame ? "repair" : copy ? "compress" : before.has(key) ? "replace" : "add";
    steps.push(toUpload.has(entry) ? { action, key, size } : { action, key });
  }
  steps.sort((a, b) => compareUtf8(a.action, b.action) || compareUtf8(a.key, b.key));
  for (const key of before.keys()) if (!after.has(key)) steps.push({ action: "delete", key });

  const files = [...before].filter(([, row]) => row.copyOf === undefined).map(([key]) => key);
  const change: SiteChange = {
    before: files,
    replaced: replacedPaths(
      [...inherited.lingering, ...live],
      entries.filter(({ copy }) => !copy),
    ).map((path) => root + path),
    removed: files.filter((key) => !after.has(key)),
  };
  return { steps, unchanged, change };
}

/** A Worker without `releases` serves the plain files, and a release would change nothing for it. */
const warnOfPlainFiles = Effect.fnUntraced(function* (site: SiteRules, { channel }: ReleasePlan) {
  const listing = (yield* Bucket).list({ prefix: site.settings.root, delimiter: "/" });
  const { objects, prefixes } = yield* withRetries(listing);
  const files = objects.filter(({ key }) => !key.endsWith("/") && isPublishable(site, key));
  // Plain files that are older than the channel are left over from before the site had releases.
  const isPlainSite = channel.record
    ? files.some(({ uploaded }) => uploaded.getTime() > channel.writtenAt * 1000)
    : files.length > 0 || prefixes.some((prefix) => isPublishable(site, prefix));
  if (!isPlainSite) return;
  yield* warn(
    'the bucket holds files that were published without releases. Visitors see this release only once the Worker is deployed with "releases", and then no longer see those files.',
  );
});

export const planReleasePublish = Effect.fnUntraced(function* <E>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E, Progress>,
  options: PlanOptions & { readonly channel: string },
) {
  const { channel, isPartial, deletes, repair, force } = options;
  // The plan and the safety rules both need the folder, which is read only once.
  const reading = yield* Effect.cached(readFolder);
  const plan = yield* planRelease(channel, reading, {
    onlyAdds: isPartial && !deletes,
    repair,
    force,
  });
  const contents = yield* reading;
  const { steps, unchanged, change } = differences(site.settings.root, plan);

  if (!force) yield* checkNotEmpty(site, contents, change);
  yield* checkChange(site, contents, change, force);
  if (channel === site.settings.releases?.channel) yield* warnOfPlainFiles(site, plan);
  return { plan, steps, unchanged, kept: 0 };
});
