import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { lastSegment } from "../../domain/http/path.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { listed, oneLine } from "../../support/wording.ts";
import { FolderError } from "../errors.ts";
import { Progress, warn } from "../progress.ts";
import type { FolderContents } from "./folder-contents.ts";
import { layoutWarnings } from "./layout-warnings.ts";
import { findPublishable, rulesOf } from "./publishable.ts";
import { Folder } from "./folder.ts";
import { openMemory } from "./memory-source.ts";
import { loginRefusal, siteFileWarnings } from "./site-file-advice.ts";
import { type LocalSiteFiles, withMergedFiles } from "./site-files.ts";
import { OUTSIDE, type PublishSource, type SourceReader } from "./source.ts";

const FOLLOW_LINKS =
  '\nTo follow links out of the folder, set "publish.followLinks" in the config.';

export interface ReadOptions {
  /** Where the files land in the site, such as "v1/". */
  readonly folder: string;
  /** Whether `into` was given. */
  readonly hasInto?: boolean;
  readonly deletes?: boolean;
}

/**
 * For a folder that is only added to the site. A site file that the folder lacks must not be made
 * from netlify.toml alone, since it would replace the site's, with that one's own lines.
 */
const withoutNewSiteFiles = Effect.fnUntraced(function* (siteFiles: LocalSiteFiles) {
  const merged = new Map(siteFiles.merged);
  for (const name of siteFiles.merged.keys()) {
    if (siteFiles.names.includes(name)) continue;
    merged.delete(name);
    yield* warn(
      `the site's ${name} stays as it is, since the folder has none. To apply a change to netlify.toml, publish the whole site.`,
    );
  }
  return { ...siteFiles, merged };
});

/**
 * The files to publish, in which the site files hold the rules of netlify.toml too. `unguarded` is set
 * if the site files ask for a login which the site would not have.
 */
const checkAndMergeSiteFiles = Effect.fnUntraced(function* (
  reader: SourceReader,
  { files, prefix = "" }: FolderContents,
  settings: SiteSettings,
  onlyAdds: boolean,
) {
  const rules = yield* rulesOf(settings);
  const isWholeSite = prefix === settings.root;
  // The site files are read from the source, and not from `files`. A password in an ignored
  // `_headers` still shows that the site is meant to be private.
  const siteFiles = yield* reader.readSiteFiles(settings, isWholeSite);

  if (isWholeSite) {
    const isServed = !settings.siteFiles && files.has(`${prefix}_headers`);
    const unguarded = loginRefusal(rules, siteFiles, isServed);
    if (!unguarded) yield* Effect.forEach(siteFileWarnings(rules, siteFiles), warn);
    const toStore = onlyAdds ? yield* withoutNewSiteFiles(siteFiles) : siteFiles;
    return { files: withMergedFiles(files, toStore, prefix), unguarded };
  }
  if (siteFiles.names.length > 0) {
    yield* warn(
      `${siteFiles.names.join(" and ")} will not be applied: site files count only at the top of the site.`,
    );
  }
  return { files };
});

function openSource(
  source: PublishSource,
  hasInto: boolean,
): Effect.Effect<SourceReader, FolderError, Folder> {
  if (typeof source === "string")
    return Folder.use(({ openFolder }) => openFolder(source, hasInto));
  // A Map or a URL has no entries of its own, and would pass for an empty site.
  if (Object.prototype.toString.call(source) === "[object Object]") return openMemory(source);
  const message = "The source must be a folder's path, or a plain object of contents by path.";
  return Effect.fail(new FolderError({ message }));
}

/** Reads the files to publish, and warns of likely mistakes. */
export const readSite = Effect.fnUntraced(function* (
  source: PublishSource,
  settings: SiteSettings,
  { folder, hasInto = false, deletes }: ReadOptions,
): Effect.fn.Return<FolderContents, FolderError, Progress | Folder> {
  const prefix = settings.root + folder;
  const reader = yield* openSource(source, hasInto);
  const contents = yield* findPublishable(reader, settings, prefix);
  const { files, leftOut } = contents;
  const { root } = settings;
  (yield* Progress).leftOut = leftOut;
  const isOneFile = typeof source === "string" && reader.folder === undefined;
  if (isOneFile && files.has(prefix + lastSegment(folder.slice(0, -1)))) {
    const message = `--into names the folder that is to hold the file, so leave the file's own name out: --into /${oneLine(folderOf(folder))}`;
    return yield* new FolderError({ message });
  }

  const skipped = leftOut.filter(({ kind }) => kind === "skipped");
  if (skipped.length > 0) {
    const lines = listed(skipped.map(({ name, reason }) => `${name}: ${reason}`));
    const hint = skipped.some(({ reason }) => reason === OUTSIDE) ? FOLLOW_LINKS : "";
    yield* warn(`skipped\n${lines}${hint}`);
  }
  if (prefix === root && reader.holdsRoot(root)) {
    yield* warn(
      `the folder holds "${root}", which is the config's root. "dev" serves that inner folder, but this puts it at "${root}${root}". If it is the site, publish it instead.`,
    );
  }
  for (const warning of layoutWarnings(yield* rulesOf(settings), files)) yield* warn(warning);
  const toPublish = yield* checkAndMergeSiteFiles(reader, contents, settings, hasInto && !deletes);
  return { ...contents, ...toPublish };
});
