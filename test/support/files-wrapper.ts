import * as Effect from "effect/Effect";

/** A `files` override that hides some files and folders. */
export const hiding = (isHidden: (key: string) => boolean) => (files) => ({
  get: (key, options) => (isHidden(key) ? Effect.undefined : files.get(key, options)),
  head: (key) => (isHidden(key) ? Effect.undefined : files.head(key)),
  list: (options) =>
    Effect.map(files.list(options), (page) => ({
      ...page,
      objects: page.objects.filter(({ key }) => !isHidden(key)),
      prefixes: page.prefixes.filter((prefix) => !isHidden(prefix)),
    })),
});
