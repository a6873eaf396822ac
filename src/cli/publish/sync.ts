import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderContents } from "../../publish/folder/folder-contents.ts";
import { droppedCopies, makePlan, type Plan } from "../../publish/plan/plan.ts";
import { bucketListingCacheLayer } from "../../layers/listing-cache/bucket-listing-cache.ts";
import type { StorageError } from "../../support/errors.ts";
import { carryOut } from "../../publish/upload/sync-bucket.ts";
import { compare } from "../../publish/plan/compare.ts";
import { Progress } from "../../publish/progress.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { Folder } from "../../publish/folder/folder.ts";
import { Settings } from "../../services/settings.ts";
import type { Uploader } from "../../publish/upload/uploader.ts";
import { fail, type Failure } from "../failure.ts";
import { rulesOf } from "../../publish/folder/publishable.ts";
import { counted, grouped, listed, print } from "../terminal.ts";
import { inBytes } from "./progress.ts";
import type { Findings } from "./summary.ts";

export interface SyncFlags {
  readonly delete: boolean;
  readonly force: boolean;
  readonly dryRun: boolean;
  readonly json: boolean;
}

/** Makes the bucket below `root` hold what the folder does. */
export const syncFolder = Effect.fnUntraced(function* (
  settings: SiteSettings,
  readFolder: Effect.Effect<FolderContents, Failure>,
  flags: SyncFlags,
  findings: Findings,
): Effect.fn.Return<void, Failure | StorageError, Bucket | Uploader | Folder | Progress> {
  const plan = makePlan(settings, yield* compare(yield* rulesOf(settings), readFolder));
  const { files, extras } = plan.site;
  findings.unchanged = plan.unchanged;
  if (!flags.delete) findings.kept = extras;
  else if (extras > files / 2 && !flags.force) {
    return yield* fail(
      `--delete would remove ${grouped(extras)} of the site's ${counted(files, "file")}, so nothing was changed.\nIf this is the right folder, add --force. With --dry-run too, it lists them.`,
    );
  }
  if (plan.inTheWay.length > 0 && !flags.delete) {
    return yield* fail(
      `These would be served as compressed copies of new files, so nothing was changed:\n${listed(plan.inTheWay)}\nMove them, or add --delete to remove them.`,
    );
  }
  if (plan.strayCopies.length > 0 && !flags.delete) {
    findings.warn(
      `these look like compressed copies that "precompressed" no longer covers. They are served by their own names, without their files' rules, until --delete removes them:\n${listed(plan.strayCopies)}`,
    );
  }
  if (plan.laggards.length > 0) {
    findings.warn(
      `these are served as compressed copies of files that change, and have not changed with them:\n${listed(plan.laggards)}`,
    );
  }
  if (flags.dryRun) return yield* rehearse(plan, flags, findings);
  yield* carryOut(settings, plan, flags.delete).pipe(
    Effect.provide(bucketListingCacheLayer),
    Effect.provideService(Settings, settings),
  );
});

const rehearse = Effect.fnUntraced(function* (plan: Plan, flags: SyncFlags, { leftOut }: Findings) {
  const { uploaded, deleted } = yield* Progress;
  const lines = leftOut.map(({ name, reason }) => `leave out  ${name} (${reason})`);
  function remove(key: string): void {
    lines.push(`delete     ${key}`);
    deleted.push(key);
  }
  for (const upload of plan.uploads.flat()) {
    const { key, file, state, copies } = upload;
    droppedCopies(upload).forEach(remove);
    if (state !== "same") {
      lines.push(`${state === "new" ? "add    " : "replace"}    ${key} (${inBytes(file.size)})`);
      uploaded.push({ key, size: file.size });
    }
    for (const copy of copies) {
      lines.push(`compress   ${copy.key}`);
      uploaded.push({ key: copy.key, size: 0 });
    }
  }
  if (flags.delete) plan.extras.flat().forEach(remove);
  if (!flags.json && lines.length > 0) print(lines.join("\n"));
});
