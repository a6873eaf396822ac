import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { limits } from "../../domain/limits.ts";
import type { Listing, ListingEntry } from "../../domain/listing/listing.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { withoutEdgeCache } from "../../services/call-context/edge-cache-policy.ts";
import type { Site } from "../../services/site.ts";
import { discard } from "../../support/streams.ts";
import { decodeText, isGarbled } from "../../support/text.ts";
import { hasRulesOfDirectory, isReadableByAllWhoList, keyOf } from "../access.ts";
import { readWhole } from "../../support/read-whole.ts";

/** In order of preference. A README's name may be in any letter case. */
const NAMES = ["readme.md", "readme.markdown", "readme.txt", "readme"];

/** The files that may serve as the README, the preferred one first. */
function readmeNames(entries: ReadonlyArray<ListingEntry>): Array<string> {
  const names = entries
    .filter(
      (entry) =>
        /^readme/i.test(entry.name) && entry.type === "file" && entry.size <= limits.readmeBytes,
    )
    .map(({ name }) => name)
    .toSorted();
  return NAMES.flatMap((wanted) => names.filter((name) => name.toLowerCase() === wanted));
}

const mayShow = (site: Site, file: string, directory: string): Effect.Effect<boolean> =>
  site.mayVisitorRead && hasRulesOfDirectory(site, file, directory)
    ? site.mayVisitorRead(file)
    : Effect.succeed(isReadableByAllWhoList(site, file, directory));

const readText = Effect.fnUntraced(function* ({ bucket }: Site, key: string) {
  const object = yield* bucket.get(key);
  if (object === undefined) return undefined;
  if (object.size > limits.readmeBytes) return void discard(object.body);
  const text = decodeText(yield* readWhole(object, limits.readmeBytes));
  return isGarbled(text) ? undefined : text;
});

/**
 * Reads the README among a page's entries. A README that is too large, or is not text, is only
 * listed as a file.
 */
export const readReadme: (
  site: Site,
  directory: string,
  entries: ReadonlyArray<ListingEntry>,
) => Effect.Effect<Listing["readme"], StorageError> = Effect.fnUntraced(
  function* (site, directory, entries) {
    const [name] = yield* Effect.filter(readmeNames(entries), (found) =>
      mayShow(site, directory + found, directory),
    );
    if (name === undefined) return undefined;
    const key = keyOf(site, directory + name);
    // A stale copy from the edge must not find its way into the listing cache.
    const text = yield* withoutEdgeCache(withRetryAndTimeout(readText(site, key), "get", key));
    return text?.trim() ? { name, text } : undefined;
  },
);
