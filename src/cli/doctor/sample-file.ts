import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import { encodePath, isAddressable } from "../../domain/http/path.ts";
import { limits } from "../../domain/limits.ts";
import { parseJson } from "../../support/text.ts";
import type { NoAnswer } from "./live-site.ts";
import { type Ask, codingOf, isHtml } from "./http-answer.ts";

export interface BorrowedFile {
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

/** With no folder, a small file from the site's own listings shows how it sends files. */
export const borrowFile = Effect.fnUntraced(
  function* (
    live: Ask<NoAnswer>,
    basePath: string,
  ): Effect.fn.Return<BorrowedFile | undefined, NoAnswer> {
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
        const got = yield* live({ target: encodePath(basePath + path) });
        const isAsStored = got.body.length === file.size && !codingOf(got) && !isHtml(got);
        if (got.status === 200 && isAsStored) return { path, bytes: got.body };
      }
      const inner = named.filter(({ size }) => size === undefined).slice(0, MOST_LISTINGS);
      for (const { name } of inner.toReversed()) folders.push(`${folder}${name}/`);
    }
    return undefined;
  },
  // The first check says why.
  Effect.orElseSucceed(() => undefined),
);
