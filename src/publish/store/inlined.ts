// What a channel's record inlines: manifest pages, site files and the home page. Each saves a new
// isolate a round trip.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { type Channel, isDamage, type Release } from "../../domain/releases/format.ts";
import {
  decodeRow,
  encodeRow,
  type FileRow,
  isFile,
  pagePosition,
  parsePage,
  sortKeyOf,
} from "../../domain/releases/manifest.ts";
import { isSiteFile, SITE_FILES } from "../../domain/site-files/lines.ts";
import { Settings } from "../../services/settings.ts";
import { sha256Hex } from "../../support/digest.ts";
import { utf8 } from "../../support/text.ts";
import { hashesOf, sealRecord } from "./encode.ts";
import type { ChannelChange, Inlined } from "./next-channel.ts";
import { keyIn, readFiles, readWholeObject, type StoreEffect } from "./store.ts";

/** A larger manifest would cost every new isolate more to parse than the one page that it needs. */
const MOST_INLINE_FILES = 500;

/** Every new isolate reads the record, whichever file it is asked for. */
const MOST_HOME_PAGE_BYTES = 128 * 1024;

/** With more, a preview's record would no longer stay in an isolate's memory. */
const MOST_RECORD_BYTES = limits.releaseRecordBytes / 2;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** These blobs as text, by hash. A blob that is damaged or is not UTF-8 is left out. */
const readTexts = Effect.fnUntraced(function* (
  area: "pages" | "content",
  hashes: ReadonlyArray<string>,
  known: Inlined | undefined,
) {
  const texts: Record<string, string> = {};
  for (const sha256 of hashes) {
    const text =
      known?.inline?.[sha256] ??
      decoder.decode((yield* readWholeObject(yield* keyIn(area, sha256)))?.bytes);
    if ((yield* sha256Hex(text)) === sha256) texts[sha256] = text;
  }
  return texts;
});

function findSiteFiles({ pages }: Release): StoreEffect<Array<FileRow>> {
  const positions = SITE_FILES.map((name) => pagePosition(pages, sortKeyOf(name)));
  return Effect.map(readFiles(pages.filter((_, at) => positions.includes(at))), (rows) =>
    rows.filter(({ path }) => isSiteFile(path)),
  );
}

/** Most first visits start at the home page: its content, and the manifest page that has its row. */
const readHomePage = Effect.fnUntraced(function* ({ pages }: Release, known: Inlined | undefined) {
  const [path] = (yield* Settings).indexes;
  const [, page] = (path && pages[pagePosition(pages, sortKeyOf(path))]) || [];
  if (page === undefined) return {};
  const pageText = yield* readTexts("pages", [page], known);
  const text = pageText[page];
  const rows = text ? yield* parsePage(yield* keyIn("pages", page), utf8(text)) : [];
  const home = rows.filter(isFile).find((row) => row.path === path);
  if (home === undefined) return {};
  const content = home.size <= MOST_HOME_PAGE_BYTES ? [home.sha256] : [];
  return { ...pageText, ...(yield* readTexts("content", content, known)) };
});

const readInlined = Effect.fnUntraced(function* (release: Release, known: Inlined | undefined) {
  const siteFiles = (yield* Settings).siteFiles
    ? (known?.siteFiles?.map(decodeRow).filter(isFile) ?? (yield* findSiteFiles(release)))
    : undefined;
  const smallSiteFiles = (siteFiles ?? [])
    .filter(({ size }) => size <= limits.releaseSmallFileBytes)
    .map(({ sha256 }) => sha256);
  const pages = release.files <= MOST_INLINE_FILES ? hashesOf(release.pages) : [];
  const pageTexts = yield* readTexts("pages", pages, known);
  const inline = {
    ...pageTexts,
    ...(yield* readHomePage(release, { inline: { ...known?.inline, ...pageTexts } })),
    ...(yield* readTexts("content", smallSiteFiles, known)),
  };
  return { siteFiles: siteFiles?.map(encodeRow), inline };
});

/** A small release's manifest, the site files and the home page. A Worker can do without them. */
export const gatherInlined = ({ release, knownInlined }: ChannelChange): StoreEffect<Inlined> =>
  release
    ? Effect.catchIf(readInlined(release, knownInlined), isDamage, () => Effect.succeed({}))
    : Effect.succeed({});

export function withInlinedIfItFits(channel: Channel, inlined: Inlined): Effect.Effect<Channel> {
  const extended = { ...channel, ...inlined };
  return Effect.map(sealRecord(extended), ({ length }) =>
    length <= MOST_RECORD_BYTES ? extended : channel,
  );
}
