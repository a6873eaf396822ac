import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { lastSegment } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import type { Listing } from "../../domain/listing/listing.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { withoutEdgeCache } from "../../services/call-context/edge-cache-policy.ts";
import type { Site } from "../../services/site.ts";
import { discard } from "../../support/streams.ts";
import { compareUtf8, decodeText, isGarbled } from "../../support/text.ts";
import {
  entryFilterOf,
  hasRulesOfDirectory,
  isListed,
  isReadableByAllWhoList,
  keyOf,
} from "../access.ts";
import { readWhole } from "../../support/read-whole.ts";
import type { DirectoryPage } from "./read-directory.ts";

/** In order of preference. A README's name may be in any letter case. */
const NAMES = ["readme.md", "readme.markdown", "readme.txt", "readme"];

interface ListedFile {
  readonly name: string;
  readonly size: number;
}

const isTooLong = ({ size }: Pick<ListedFile, "size">): boolean => size > limits.readmeBytes;

/** The files that may serve as the README, the preferred one first. */
function readmesAmong(files: ReadonlyArray<ListedFile>): Array<ListedFile> {
  const readmes = files
    .filter(({ name }) => /^readme/i.test(name))
    .toSorted((a, b) => compareUtf8(a.name, b.name));
  return NAMES.flatMap((wanted) =>
    readmes.filter(({ name }) => name.toLowerCase() === wanted),
  ).sort((a, b) => Number(isTooLong(a)) - Number(isTooLong(b)));
}

const mayShow = (site: Site, file: string, directory: string): Effect.Effect<boolean> =>
  site.mayVisitorRead && hasRulesOfDirectory(site, file, directory)
    ? site.mayVisitorRead(file)
    : Effect.succeed(isReadableByAllWhoList(site, file, directory));

/** Undefined if the file is too long to show, or is not text. */
const readText = Effect.fnUntraced(function* ({ bucket }: Site, key: string) {
  const object = yield* bucket.get(key);
  if (object === undefined) return "";
  if (isTooLong(object)) return void discard(object.body);
  const text = decodeText(yield* readWhole(object, limits.readmeBytes));
  return isGarbled(text) ? undefined : text;
});

/** The README may sort after the first page. One list call looks for each usual spelling of its name. */
const filesOnLaterPages = Effect.fnUntraced(function* (
  site: Site,
  directory: string,
  after: string,
  rewrittenFrom: string | undefined,
) {
  const starts = ["README", "ReadMe", "Readme", "readme"].filter(
    (start) => compareUtf8(after.slice(0, start.length), start) <= 0,
  );
  const pages = yield* Effect.forEach(
    starts.map((start) => keyOf(site, directory + start)),
    (prefix) => withRetryAndTimeout(site.bucket.list({ prefix, delimiter: "/" }), "list", prefix),
    { concurrency: "unbounded" },
  );
  const isShown = entryFilterOf(site, directory);
  return pages
    .flatMap(({ objects }) => objects.map(({ key, size }) => ({ name: lastSegment(key), size })))
    .filter(({ name }) => isShown(name) && isListed(site, (rewrittenFrom ?? directory) + name));
});

/** What a directory's first page shows of its README: the text, or else the name to link to. */
export const readReadme: (
  site: Site,
  directory: string,
  page: DirectoryPage,
  rewrittenFrom: string | undefined,
) => Effect.Effect<Pick<Listing, "readme" | "unshownReadme">, StorageError> = Effect.fnUntraced(
  function* (site, directory, { entries, after }, rewrittenFrom) {
    let readmes = readmesAmong(entries.filter((entry) => entry.type === "file"));
    if (readmes.length === 0 && after !== undefined)
      readmes = readmesAmong(yield* filesOnLaterPages(site, directory, after, rewrittenFrom));
    const [readme] = yield* Effect.filter(readmes, ({ name }) =>
      mayShow(site, directory + name, directory),
    );
    if (readme === undefined) return {};
    const { name } = readme;
    if (isTooLong(readme)) return { unshownReadme: name };
    const key = keyOf(site, directory + name);
    // A stale copy from the edge must not find its way into the listing cache.
    const text = yield* withoutEdgeCache(withRetryAndTimeout(readText(site, key), "get", key));
    if (text === undefined) return { unshownReadme: name };
    return text.trim() ? { readme: { name, text } } : {};
  },
);
