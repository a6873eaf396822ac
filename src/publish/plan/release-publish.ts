// Plans a publish as a release. A whole publish is a change of "/" that deletes.
import * as Effect from "effect/Effect";
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Settings } from "../../services/settings.ts";
import { type Intent, isWholePublish } from "../change/change.ts";
import { possibleCopies } from "../change/copies.ts";
import {
  byPath,
  compareRows,
  otherRows,
  ownerOf,
  type ReleaseChange,
  withoutCopies,
} from "../change/release-change.ts";
import { preservedBy } from "../change/scope.ts";
import { retryingBucket } from "../retry.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { isPublishable } from "../source/publishable.ts";
import { pathsOf } from "../store/encode.ts";
import { hasDamagedRecord, type LiveRelease } from "../store/live-release.ts";
import { filesBelow, findFiles, openManifest, readableFiles } from "../store/manifest.ts";
import type { ChannelState } from "../store/next-channel.ts";
import { readChannelState } from "../store/switch-channel.ts";
import { hashFiles } from "./hash-files.ts";
import { planReleaseChange, wasSeenBy } from "./release-change.ts";
import { checkContent, needsRepair } from "./repair.ts";

export interface PublishIntent extends Intent {
  /** The aliases that are to lead to `folder`. */
  readonly aliases: Aliases;
  /** Whether to check the files that seem unchanged. */
  readonly repair: boolean;
  readonly message: string | undefined;
}

/**
 * Adds to a preview's files the preserved files that the site has gained or changed since. Without
 * them, promoting the preview would take those files off the site.
 */
const withPreservedFromSite = Effect.fnUntraced(function* (
  { parent, manifest }: LiveRelease,
  preview: ReadonlyArray<FileRow>,
) {
  const settings = yield* Settings;
  const served = settings.releases?.channel ?? parent.name;
  if (parent.name === served || !settings.publish?.preserve.length) return preview;
  const isPreserved = preservedBy(settings);
  const { record } = yield* readChannelState(served);
  const { files: onSite } = yield* readableFiles(openManifest(record?.pages ?? [], manifest.pages));
  const inPreview = byPath(preview);
  const newer = new Set(
    withoutCopies(onSite)
      .filter(({ path }) => isPreserved(settings.root + path))
      .filter(({ path, changed }) => changed > (inPreview.get(path)?.changed ?? -Infinity))
      .map(({ path }) => path),
  );
  return [
    ...onSite.filter((row) => newer.has(ownerOf(row))),
    ...preview.filter((row) => !newer.has(ownerOf(row))),
  ];
});

/** The rows that a publish concerns. Only a whole publish reads all of them, and bears with damage. */
const readRows = Effect.fnUntraced(function* <E, R>(
  live: LiveRelease,
  intent: Intent,
  readSource: Effect.Effect<FolderContents, E, R>,
) {
  if (isWholePublish(intent)) {
    const { files, damagedPages } = yield* readableFiles(live.manifest);
    const isDamaged = hasDamagedRecord(live.parent) || damagedPages.length > 0;
    return { own: files, all: yield* withPreservedFromSite(live, files), isDamaged };
  }
  const { root } = yield* Settings;
  const paths = Array.from((yield* readSource).files.keys(), (key) => key.slice(root.length));
  const copies = paths.flatMap((path) => possibleCopies(path, ALL_ENCODINGS));
  const files = yield* intent.deletes
    ? filesBelow(live.manifest, intent.folder)
    : findFiles(live.manifest, [...paths, ...copies.map(({ key }) => key)]);
  return { own: files, all: files, isDamaged: false };
});

/** A Worker without `releases` serves the plain files, and a release would change nothing for it. */
const hasPlainFiles = Effect.fnUntraced(function* (site: SiteRules, channel: ChannelState) {
  if (channel.name !== site.settings.releases?.channel) return false;
  const bucket = yield* retryingBucket;
  const { objects, prefixes } = yield* bucket.list({ prefix: site.settings.root, delimiter: "/" });
  const files = objects.filter(({ key }) => !key.endsWith("/") && isPublishable(site, key));
  // Plain files that are older than the channel are left over from before the site had releases.
  return channel.record
    ? files.some(({ uploaded }) => uploaded.getTime() > channel.writtenAt * 1000)
    : files.length > 0 || prefixes.some((prefix) => isPublishable(site, prefix));
});

/**
 * `readSource` runs while the bucket is being read, and must give the same files each time. `first`
 * is the Change that has lost a race, whose files are not hashed again.
 */
export const planReleasePublish = Effect.fnUntraced(function* <E, R>(
  intent: PublishIntent,
  readSource: Effect.Effect<FolderContents, E, R>,
  live: LiveRelease,
  first?: ReleaseChange,
) {
  const settings = yield* Settings;
  const isWhole = isWholePublish(intent);
  const [source, { own, all, isDamaged }] = yield* Effect.all(
    [readSource, readRows(live, intent, readSource)],
    { concurrency: 2 },
  );
  const { files, missing } = first
    ? { files: first.files.filter((file) => file.source), missing: first.missing }
    : yield* checkContent(live, intent, all, (intact) => hashFiles(source, intact));

  const earlier = byPath(all);
  const { drops, inTheWay } = otherRows(settings, source, files, earlier, intent.deletes ?? false);
  const { carried } = compareRows(earlier, files, drops);
  const rows = first?.rows ?? earlier;
  const isPreserved = preservedBy(settings);
  const change = yield* planReleaseChange(live, {
    ...intent,
    source,
    // A new preview has served nothing, so a whole publish to it replaces and drops nothing.
    rows: byPath(isWhole && live.parent !== live.channel ? [] : own),
    earlier,
    files: isWhole ? [...files, ...carried] : files,
    drops: (row) => isWhole || (drops(row) && wasSeenBy(first, row)),
    preserved: pathsOf(withoutCopies(intent.deletes ? carried : [])).filter((path) =>
      isPreserved(settings.root + path),
    ),
    inTheWay,
    aliases: { ...live.aliases, ...intent.aliases },
    missing,
    repairs: (yield* needsRepair(live, intent, { files, rows, carried, missing })) || isDamaged,
    // A whole publish keeps preserved files anyway, so those need no further protection from it.
    addsToSite: intent.hasInto && ![...source.files.keys()].every(isPreserved),
  });
  const facts = {
    isListDamaged: isDamaged,
    hasPlainFiles: !first && (yield* hasPlainFiles(change.site, live.channel)),
  };
  return { ...change, release: { ...change.release, ...facts } } satisfies ReleaseChange;
});
