// Plans a publish as a release. A whole publish is a change of "/" that deletes.
import * as Effect from "effect/Effect";
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { isProtectedFile } from "../../programs/protected-files.ts";
import { Settings } from "../../services/settings.ts";
import { filterAliases } from "../change/aliases.ts";
import { type Intent, isWholePublish } from "../change/change.ts";
import { possibleCopies } from "../change/copies.ts";
import {
  byPath,
  compareRows,
  ownerOf,
  publishedRows,
  type ReleaseChange,
  type WantedFile,
  withoutCopies,
} from "../change/release-change.ts";
import { preservedBy, sparingFor } from "../change/scope.ts";
import { movedBack } from "../change/versions.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { rulesOf } from "../source/publishable.ts";
import { pathsOf } from "../store/encode.ts";
import { hasDamagedRecord, type LiveRelease } from "../store/live-release.ts";
import { filesBelow, findFiles, openManifest, readableFiles } from "../store/manifest.ts";
import { readChannelState } from "../store/switch-channel.ts";
import { hashFiles } from "./hash-files.ts";
import { findFalseCopies } from "./own-copies.ts";
import { hasNewPlainFiles } from "./plain-files.ts";
import { planReleaseChange, wasSeenBy } from "./release-change.ts";
import { checkContent, needsRepair, withCrc32s } from "./repair.ts";

export interface PublishIntent extends Intent {
  /** The aliases that are to lead to `folder`. */
  readonly aliases: Aliases;
  /** Whether `latest` and `stable` may move to an earlier version. */
  readonly movesBack?: boolean;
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
    const isDamaged = (hasDamagedRecord(live.parent) && !live.standIn) || damagedPages.length > 0;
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

/** An alias that would move back stays where it is, unless its target leaves the site. */
function aliasesAfter(
  { aliases: before }: LiveRelease,
  { aliases, movesBack, deletes, folder }: PublishIntent,
  source: FolderContents,
  remaining: ReadonlyArray<WantedFile>,
): Aliases {
  const wanted = { ...before, ...source.aliases, ...aliases };
  function keepsTarget(alias: string): boolean {
    const target = finalTarget(before, alias) ?? "";
    return (
      !deletes ||
      !target.startsWith(folder) ||
      remaining.some(({ path }) => path.startsWith(target))
    );
  }
  const held = new Set(movesBack ? [] : movedBack(before, wanted).filter(keepsTarget));
  return { ...wanted, ...filterAliases(before, (alias) => held.has(alias)) };
}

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
  const site = yield* rulesOf(yield* Settings);
  const settings = sparingFor(site.settings, intent);
  const { root } = settings;
  const { deletes = false } = intent;
  const isWhole = isWholePublish(intent);
  const [source, { own, all, isDamaged }] = yield* Effect.all(
    [readSource, readRows(live, intent, readSource)],
    { concurrency: 2 },
  );
  const { files: hashed, missing } = first
    ? { files: first.files.filter((file) => file.source), missing: first.missing }
    : yield* checkContent(live, intent, all, (intact) => hashFiles(source, intent, intact));

  const earlier = byPath(all);
  const { files, drops, inTheWay } = publishedRows(settings, source, hashed, earlier, deletes);
  // A file that stays is marked once a rule protects it. Only publishing it again takes the mark off.
  const marked = compareRows(earlier, files, drops).carried.map((row) =>
    isProtectedFile(site, `/${ownerOf(row)}`) ? { ...row, isProtected: true as const } : row,
  );
  const addsCrc32s = isWhole && intent.repair && settings.listings?.zip !== undefined;
  const carried = addsCrc32s ? yield* withCrc32s(marked) : marked;
  const isPreserved = preservedBy(settings);
  const repairs = yield* needsRepair(live, intent, {
    files,
    rows: first?.rows ?? earlier,
    carried,
    missing,
  });
  const change = yield* planReleaseChange(live, {
    ...intent,
    askedAliases: { ...source.aliases, ...intent.aliases },
    source,
    // A new preview has served nothing, so a whole publish to it replaces and drops nothing.
    rows: byPath(isWhole && live.parent !== live.channel ? [] : own),
    earlier,
    files: isWhole ? [...files, ...carried] : files,
    drops: (row) => isWhole || (drops(row) && wasSeenBy(first, row)),
    preserved: pathsOf(withoutCopies(deletes ? carried : [])).filter((path) =>
      isPreserved(root + path),
    ),
    inTheWay,
    aliases: aliasesAfter(live, intent, source, [...files, ...carried]),
    missing,
    repairs: repairs || isDamaged,
    isRetry: first !== undefined,
  });
  const release = { ...change.release, isListDamaged: isDamaged };
  if (first) return { ...change, release } satisfies ReleaseChange;

  const sent = new Set(change.writes.map(({ path }) => root + path));
  const falseCopies = yield* findFalseCopies(source, (key) => intent.repair || sent.has(key));
  const isServed = live.channel.name === settings.releases?.channel;
  const hasPlainFiles =
    release.hasPlainFiles ?? (isServed && (yield* hasNewPlainFiles(site, live.channel)));
  return { ...change, falseCopies, release: { ...release, hasPlainFiles } } satisfies ReleaseChange;
});
