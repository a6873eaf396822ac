// Finds the content that a publish must upload, because the bucket lacks it or holds other bytes.
import * as Effect from "effect/Effect";
import { isDamage } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { crc32Text } from "../../domain/storage/file-facts.ts";
import type { StorageError } from "../../support/errors.ts";
import { counted, listed } from "../../support/wording.ts";
import { type Intent, isWholePublish } from "../change/change.ts";
import { contentsOf, type ReleaseChange, type WantedFile } from "../change/release-change.ts";
import { warn } from "../progress.ts";
import { Folder } from "../source/folder.ts";
import {
  askForContent,
  downloadContent,
  findDamagedContent,
  hasContent,
} from "../store/content.ts";
import { pathsOf } from "../store/encode.ts";
import type { LiveRelease } from "../store/live-release.ts";
import {
  inParallel,
  listArea,
  readRelease,
  type StoreServices,
  warnIfDamaged,
} from "../store/store.ts";

type RepairIntent = Intent & { readonly repair: boolean };

/**
 * Checks the content of the live `rows`, has the source hashed, and checks the content of its files.
 * The rows come first, so that `hash` makes a damaged compressed copy again.
 */
export const checkContent = Effect.fnUntraced(function* <E, R>(
  live: LiveRelease,
  intent: RepairIntent,
  rows: ReadonlyArray<FileRow>,
  hash: (intact: ReadonlyArray<FileRow>) => Effect.Effect<Array<WantedFile>, E, R>,
) {
  const isWhole = isWholePublish(intent);
  // A change of a part lists nothing, and trusts that the live release's content is there.
  const listing = isWhole ? yield* listArea("content", contentsOf(rows)) : undefined;
  const trusted = contentsOf(rows);
  const findAbsent = (files: ReadonlyArray<WantedFile>) =>
    listing
      ? Effect.succeed(files.filter((file) => !hasContent(listing, file)))
      : askForContent(files.filter(({ sha256 }) => !trusted.has(sha256)));

  const missing = new Set<string>();
  const verified = new Set<string>();
  const check = Effect.fnUntraced(function* (files: ReadonlyArray<WantedFile>) {
    for (const { sha256 } of yield* findAbsent(files)) missing.add(sha256);
    // A damaged site file would fail every request, so those are read even without `repair`.
    const toRead = files.filter(({ path }) => intent.repair || (isWhole && isSiteFile(path)));
    const hashes = [...contentsOf(toRead)].filter((one) => !missing.has(one) && !verified.has(one));
    for (const sha256 of hashes) verified.add(sha256);
    const damaged = new Set(yield* findDamagedContent(hashes));
    if (damaged.size === 0) return;
    for (const sha256 of damaged) missing.add(sha256);
    const paths = pathsOf(files.filter(({ sha256 }) => damaged.has(sha256)));
    yield* warn(`the stored content of these files is damaged\n${listed(paths)}`);
  });

  yield* check(isWhole ? [...rows, ...(yield* live.lingering).files] : rows);
  const files = yield* hash(rows.filter(({ sha256 }) => !missing.has(sha256)));
  yield* check(files);
  return { files, missing };
});

/** Whether damage calls for a new release. It warns of the damage that the source cannot mend. */
export const needsRepair = Effect.fnUntraced(function* (
  live: LiveRelease,
  intent: RepairIntent,
  { files, rows, carried, missing }: Pick<ReleaseChange, "files" | "rows" | "carried" | "missing">,
) {
  const uploads = contentsOf(files.filter(({ sha256 }) => missing.has(sha256)));
  const mendsLiveFile = [...rows.values()].some(({ sha256 }) => uploads.has(sha256));
  if (!isWholePublish(intent)) return mendsLiveFile;

  const lingering = yield* live.lingering;
  const warnOfLost = (kept: ReadonlyArray<FileRow>, consequence: string) => {
    const lost = pathsOf(kept.filter(({ sha256 }) => missing.has(sha256) && !uploads.has(sha256)));
    const message = `the bucket has lost the content of ${counted(lost.length, "file")} that the folder does not have. ${consequence}\n${listed(lost)}`;
    return lost.length === 0 ? Effect.succeed(false) : Effect.as(warn(message), true);
  };
  yield* warnOfLost(carried, "They fail until they are published again.");
  const losesLingering = yield* warnOfLost(lingering.files, "They stop lingering.");
  const id = live.channel.record?.release;
  const isRecordLost = intent.repair && !!id && !(yield* warnIfDamaged(readRelease(id)));
  return mendsLiveFile || losesLingering || isRecordLost || lingering.damagedPages.length > 0;
});

/** Reads the stored content of the rows that lack a CRC-32. A row with damaged content stays as it is. */
export const withCrc32s = Effect.fnUntraced(function* (
  rows: ReadonlyArray<FileRow>,
): Effect.fn.Return<Array<FileRow>, StorageError, StoreServices | Folder> {
  const { crc32 } = yield* Folder;
  const lacking = rows.filter((row) => row.crc32 === undefined && row.copyOf === undefined);
  const found = new Map<string, string>();
  yield* inParallel(new Set(lacking.map(({ sha256 }) => sha256)), (sha256) => {
    let value = 0;
    return downloadContent(sha256, async (chunks) => {
      // A download that is tried again starts from its first byte.
      value = 0;
      for await (const chunk of chunks) value = crc32(chunk, value);
    }).pipe(
      Effect.map(() => void found.set(sha256, crc32Text(value))),
      Effect.catchIf(isDamage, () => Effect.void),
    );
  });
  return rows.map((row) => ({ ...row, crc32: row.crc32 ?? found.get(row.sha256) }));
});
