// Reads the site's folders as a command sees them: from a release, or from a plain bucket.
import * as Effect from "effect/Effect";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { folderOf, isFile, type Row } from "../../domain/releases/manifest.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Settings } from "../../services/settings.ts";
import { nfc } from "../../support/text.ts";
import { retryingBucket } from "../retry.ts";
import { isPublishable, rulesOf } from "../source/publishable.ts";
import { entriesOf, findRows, openManifest } from "./manifest.ts";
import { requireRelease, type StoreEffect } from "./store.ts";

/** A file, a folder or an alias. The path of a folder or an alias ends in a slash. */
export interface Entry {
  readonly path: string;
  readonly size?: number;
  /** When a file was published, in seconds. */
  readonly changed?: number;
  readonly sha256?: string;
  readonly copyOf?: string | undefined;
  /** Only for an alias. */
  readonly target?: string;
}

export interface SiteReader {
  /** Undefined on a plain bucket. */
  readonly release: string | undefined;
  readonly aliases: Aliases;
  readonly file: (path: string) => StoreEffect<Entry | undefined>;
  /** What lies directly in a folder, in no order. */
  readonly entries: (folder: string) => StoreEffect<Array<Entry>>;
}

const releaseReader = Effect.fnUntraced(function* (name: string) {
  const { id, pages, aliases = {} } = yield* requireRelease(name);
  const manifest = openManifest(pages);
  function withAliases(folder: string, rows: ReadonlyArray<Row>): Array<Entry> {
    const entries = new Map<string, Entry>(rows.map((row) => [row.path, row]));
    for (const [alias, target] of Object.entries(aliases)) {
      const path = ancestorPrefixes(alias, "").find((each) => each && folderOf(each) === folder);
      if (path) entries.set(path, path === alias ? { path, target } : { path });
    }
    return [...entries.values()];
  }
  return {
    release: id,
    aliases,
    file: (path) =>
      Effect.map(findRows(manifest, [path]), (rows) => [...rows.values()].find(isFile)),
    entries: (folder) =>
      Effect.map(entriesOf(manifest, folder), (rows) => withAliases(folder, rows)),
  } satisfies SiteReader;
});

const plainReader = Effect.gen(function* () {
  const site = yield* rulesOf(yield* Settings);
  const { root } = site.settings;
  const bucket = yield* retryingBucket;
  const pathOf = (key: string): string => nfc(key).slice(root.length);
  const toEntry = ({ key, size, uploaded }: ObjectInfo): Entry => ({
    path: pathOf(key),
    size,
    changed: uploaded.getTime() / 1000,
  });
  return {
    release: undefined,
    aliases: {},
    file: (path) =>
      isPublishable(site, root + path)
        ? Effect.map(bucket.head(root + path), (object) => object && toEntry(object))
        : Effect.undefined,
    entries: Effect.fnUntraced(function* (folder) {
      const prefix = root + folder;
      const found: Array<Entry> = [];
      let cursor: string | undefined;
      do {
        const page = yield* bucket.list({ prefix, delimiter: "/", cursor });
        found.push(...page.objects.map(toEntry));
        found.push(...page.prefixes.map((key) => ({ path: pathOf(key) })));
        cursor = page.cursor;
      } while (cursor !== undefined);
      return found.filter(({ path }) => path !== folder && isPublishable(site, root + path));
    }),
  } satisfies SiteReader;
});

/** `release` is an id or a channel's name. Without it, this reads the plain files. */
export const openSiteReader = Effect.fnUntraced(function* (release: string | undefined) {
  const reader: SiteReader = yield* release === undefined ? plainReader : releaseReader(release);
  return reader;
});
