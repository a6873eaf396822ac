import * as Context from "effect/Context";
import type { Bucket } from "./bucket.ts";

/**
 * The site's files, whether it has releases or not. The methods are those of a Bucket, but each key
 * is the file's path in the published folder, such as `data/2028/a.csv`: in NFC, and without `root`.
 *
 * An override may use this service to read the live site. It has every file, denied ones too.
 *
 * @example
 * const members = Effect.gen(function* () {
 *   const file = yield* (yield* Files).get("members.json");
 *   return yield* Effect.promise(() => new Response(file?.body ?? "[]").json());
 * });
 */
export class Files extends Context.Service<
  Files,
  Pick<Bucket["Service"], "get" | "head" | "list">
>()("effect-r2-serve/Files") {}

/** Changes which files visitors get. Pass on `get`, `head` and `list` alike. */
export type FilesWrapper = (files: Files["Service"]) => Files["Service"];
