import * as Effect from "effect/Effect";
import { expect } from "vitest";
import { unzip } from "../../../../support/zip.ts";

export const BOTH = { zip: true, search: true };

/** Every result of a search, page after page. A folder's name gets a slash. */
export const found = Effect.fnUntraced(function* (site, folder: string, words: string, headers?) {
  const names: string[] = [];
  for (let query = `?format=json&q=${encodeURIComponent(words)}`; query;) {
    const { status, text } = yield* site.get(folder + query, headers);
    expect(status).toBe(200);
    const { entries, next } = JSON.parse(text);
    names.push(...entries.map(({ name, type }) => (type === "file" ? name : `${name}/`)));
    query = next;
  }
  return names.toSorted();
});

/** A zip's names below its top folder, and the names in its NOT-INCLUDED.txt. */
export const zipped = Effect.fnUntraced(function* (site, folder: string, headers?) {
  const { status, bytes } = yield* site.get(`${folder}?format=zip`, headers);
  expect(status).toBe(200);
  const { "NOT-INCLUDED.txt": note, ...files } = Object.fromEntries(
    Object.entries(unzip(bytes)).map(([name, text]) => [name.replace(/^[^/]*\//, ""), text]),
  );
  const leftOut = note?.split("\n\n")[1].trim().split("\n") ?? [];
  return { files: Object.keys(files).toSorted(), leftOut };
});
