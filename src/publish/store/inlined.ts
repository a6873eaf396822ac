// What a channel's record inlines: manifest pages and site files. Each saves a new isolate a round
// trip.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { type Channel, isDamage, type Release } from "../../domain/releases/format.ts";
import {
  decodeRow,
  encodeRow,
  type FileRow,
  isFile,
  pagePosition,
  sortKeyOf,
} from "../../domain/releases/manifest.ts";
import { isSiteFile, SITE_FILES } from "../../domain/site-files/lines.ts";
import { Settings } from "../../services/settings.ts";
import { sha256Hex } from "../../support/digest.ts";
import { hashesOf, sealRecord } from "./encode.ts";
import type { ChannelChange, Inlined } from "./next-channel.ts";
import { keyIn, readFiles, readWholeObject, type StoreEffect } from "./store.ts";

/** A larger manifest would cost every new isolate more to parse than the one page that it needs. */
const MOST_INLINE_FILES = 500;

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

const readInlined = Effect.fnUntraced(function* (release: Release, known: Inlined | undefined) {
  const siteFiles = (yield* Settings).siteFiles
    ? (known?.siteFiles?.map(decodeRow).filter(isFile) ?? (yield* findSiteFiles(release)))
    : undefined;
  const smallSiteFiles = (siteFiles ?? [])
    .filter(({ size }) => size <= limits.releaseSmallFileBytes)
    .map(({ sha256 }) => sha256);
  const pages = release.files <= MOST_INLINE_FILES ? hashesOf(release.pages) : [];
  const inline = {
    ...(yield* readTexts("pages", pages, known)),
    ...(yield* readTexts("content", smallSiteFiles, known)),
  };
  return { siteFiles: siteFiles?.map(encodeRow), inline };
});

/** A small release's manifest, and the site files. A Worker can do without them. */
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
