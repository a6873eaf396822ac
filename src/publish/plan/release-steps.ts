// Plans a publish as a release, and applies the safety rules. Nothing here writes.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { compareUtf8 } from "../../support/text.ts";
import { counted, listed } from "../../support/wording.ts";
import { RefusedError } from "../errors.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { isPublishable } from "../source/publishable.ts";
import { type Progress, warn } from "../progress.ts";
import { replacedPaths } from "../commit/file-rows.ts";
import { warnOfDroppedAliases, warnOfFirstAlias } from "../change/aliases.ts";
import { filesRead } from "../store/manifest.ts";
import { onLiveRelease } from "./release-change.ts";
import { type IntoPlan, planInto } from "./release-publish.ts";
import type { ChannelState } from "../store/next-channel.ts";
import { planRelease, type ReleasePlan } from "../releases/plan-release.ts";
import { withPublishRetries } from "../retry.ts";
import { managedCopies } from "../change/copies.ts";
import { checkChange, checkNotEmpty, copiesInTheWay, type SiteChange } from "../rules/losses.ts";
import type { PlanOptions, PlanStep } from "./step.ts";

/** How the coming release differs from the one that the channel serves. */
function differences(
  root: string,
  plan: Pick<ReleasePlan, "live" | "files" | "carried" | "uploads">,
  lingering: ReadonlyArray<FileRow>,
) {
  const { live, files: entries, carried, uploads } = plan;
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
      [...lingering, ...live],
      entries.filter(({ copy }) => !copy),
    ).map((path) => root + path),
    removed: files.filter((key) => !after.has(key)),
  };
  return { steps, unchanged, change };
}

/** A Worker without `releases` serves the plain files, and a release would change nothing for it. */
const warnOfPlainFiles = Effect.fnUntraced(function* (site: SiteRules, channel: ChannelState) {
  if (channel.name !== site.settings.releases?.channel) return;
  const listing = (yield* Bucket).list({ prefix: site.settings.root, delimiter: "/" });
  const { objects, prefixes } = yield* withPublishRetries(listing);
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

/** The folder of a whole publish does not have what other jobs have added with `--into`. */
function checkKeepsAddedFiles(
  { name, record }: ChannelState,
  { removed }: SiteChange,
): Effect.Effect<void, RefusedError> {
  if (!record?.addedTo || removed.length === 0) return Effect.void;
  return new RefusedError({
    reason: "added-to",
    message: `"${name}" has been added to with --into, and publishing the whole site would drop ${counted(removed.length, "file")}, so nothing was changed:\n${listed(removed)}\nTo keep them, name their paths in "publish.preserve", or run "publish --into /". If they are to go, add --force.`,
  });
}

/** A file that was published by its own name must not turn into a new file's compressed copy. */
function checkNoneInTheWay(
  { root, precompressed }: SiteSettings,
  { files }: FolderContents,
  { live }: IntoPlan,
): Effect.Effect<void, RefusedError> {
  const liveFiles = new Set(live.filter(({ copyOf }) => !copyOf).map(({ path }) => root + path));
  const blocking = [...files.keys()]
    .filter((key) => !liveFiles.has(key))
    .flatMap((key) => managedCopies(key, precompressed, files).map((copy) => copy.key))
    .filter((key) => liveFiles.has(key));
  return blocking.length === 0 ? Effect.void : copiesInTheWay(blocking, false);
}

/** Plans `publish --into`, which reads only the part of the release that the folder concerns. */
export const planIntoPublish = Effect.fnUntraced(function* <E>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E, Progress>,
  options: PlanOptions & { readonly channel: string; readonly message: string | undefined },
) {
  const { root } = site.settings;
  const { channel, prefix, deletes, force } = options;
  const contents = yield* readFolder;
  const plan = yield* onLiveRelease(channel, (base) => planInto(base, contents, options));
  const { base, edit, live, uploads } = plan;
  const dropped = new Set(edit.drops);
  const carried = live.filter((row) => !dropped.has(row));
  const mayReplaceLingering = plan.written.some(({ path }) =>
    isCoveredByLinger(site.settings, path),
  );
  const { steps, unchanged, change } = differences(
    root,
    { live, files: edit.files, carried, uploads },
    mayReplaceLingering ? (yield* base.lingering).files : [],
  );

  if (!force) {
    const before = filesRead(base.manifest).map(({ path }) => root + path);
    yield* checkNotEmpty(site, contents, { before });
    if (prefix === root) yield* checkKeepsAddedFiles(base.channel, change);
  }
  if (!deletes) yield* checkNoneInTheWay(site.settings, contents, plan);
  yield* checkChange(site, contents, change, force);
  yield* warnOfPlainFiles(site, base.channel);
  yield* warnOfFirstAlias(base.aliases, plan.aliases);
  return { plan, steps, unchanged, kept: 0 };
});

export const planReleasePublish = Effect.fnUntraced(function* <E>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E, Progress>,
  options: PlanOptions & { readonly channel: string },
) {
  const { channel, repair, force } = options;
  // The plan and the safety rules both need the folder, which is read only once.
  const reading = yield* Effect.cached(readFolder);
  const plan = yield* planRelease(channel, reading, { repair, force });
  const contents = yield* reading;
  const { steps, unchanged, change } = differences(
    site.settings.root,
    plan,
    plan.inherited.lingering,
  );

  if (!force) {
    yield* checkNotEmpty(site, contents, change);
    yield* checkKeepsAddedFiles(plan.channel, change);
  }
  yield* checkChange(site, contents, change, force);
  yield* warnOfPlainFiles(site, plan.channel);
  yield* warnOfDroppedAliases(plan.channel.record?.aliases ?? {}, plan.inherited.aliases);
  return { plan, steps, unchanged, kept: 0 };
});
