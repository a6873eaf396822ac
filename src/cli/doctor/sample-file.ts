import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import { encodePath, isAddressable } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import { parseJson } from "../../support/text.ts";
import type { NoAnswer } from "./live-site.ts";
import { type SendProbe, codingOf, isHtml } from "./http-answer.ts";

export interface SampleFile {
  readonly path: string;
  readonly bytes: Buffer;
}

const isListing = Schema.is(
  Schema.Struct({
    entries: Schema.Array(
      Schema.Struct({ name: Schema.String, size: Schema.optional(Schema.Number) }),
    ),
  }),
);

const MOST_LISTINGS = 4;
const LEAST_BYTES = 3;

/** Finds a small file in the live site's listings, to run the checks on when there is no folder. */
export const findSampleFile = Effect.fnUntraced(
  function* (
    live: SendProbe<NoAnswer>,
    basePath: string,
  ): Effect.fn.Return<SampleFile | undefined, NoAnswer> {
    const folders = ["/"];
    for (let asked = 0, folder; asked < MOST_LISTINGS && (folder = folders.pop()); asked++) {
      const { body } = yield* live({ target: `${encodePath(basePath + folder)}?format=json` });
      const listing = parseJson(body.toString());
      const entries = isListing(listing) ? listing.entries : [];
      const named = entries.filter(({ name }) => name.split("/").every(isAddressable));
      const file = named.find(
        ({ name, size = 0 }) =>
          size >= LEAST_BYTES && size <= limits.doctorFileBytes && !/\.html?$/i.test(name),
      );
      if (file) {
        const path = folder + file.name;
        const actual = yield* live({ target: encodePath(basePath + path) });
        const isAsStored = actual.body.length === file.size && !codingOf(actual) && !isHtml(actual);
        if (actual.status === 200 && isAsStored) return { path, bytes: actual.body };
      }
      const inner = named.filter(({ size }) => size === undefined).slice(0, MOST_LISTINGS);
      for (const { name } of inner.toReversed()) folders.push(`${folder}${name}/`);
    }
    return undefined;
  },
  // The `home` check reports why the site does not answer.
  Effect.orElseSucceed(() => undefined),
);
