import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, open, readdir, rename, rm, utimes } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import * as Effect from "effect/Effect";
import { StorageError } from "../../support/errors.ts";
import { damaged, isDamage } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { faultOf, withRetries } from "../upload/retry-upload.ts";
import { uniqueName } from "./prune-lock.ts";
import { CALLS_AT_ONCE, keyIn, readFiles, requireRelease, type Stored } from "./store.ts";
import { Bucket } from "../../services/bucket.ts";
import { tryOnDisk, codeOf, FolderError, reasonOf } from "../errors.ts";
import { counted, grouped, listed } from "../../support/wording.ts";
import { Progress } from "../progress.ts";

/** Whoever can write to the bucket can write a manifest, and it must not reach out of the folder. */
const staysInside = (path: string): boolean =>
  path.split("/").every((name) => !/^\.{0,2}$/.test(name) && !(sep === "\\" && /[\\:]/.test(name)));

const diskFault = /^(?:ENOSPC|EDQUOT|EFBIG|EACCES|EROFS)$/;

/** Streams the content into `file`, and fails unless it has the row's hash. */
const download = Effect.fnUntraced(
  function* ({ sha256 }: FileRow, file: string) {
    const key = yield* keyIn("content", sha256);
    const body = (yield* (yield* Bucket).get(key))?.body;
    if (body === undefined) return yield* damaged(key, "this object is missing");
    const hash = createHash("sha256");
    async function* hashing(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
      for await (const chunk of chunks) {
        hash.update(chunk);
        yield chunk;
      }
    }
    yield* Effect.tryPromise({
      try: (signal) => pipeline(hashing(body), createWriteStream(file), { signal }),
      catch: (cause) => {
        const kind = diskFault.test(codeOf(cause) ?? "") ? "permanent" : "transient";
        return new StorageError({ kind, operation: "save", key, cause });
      },
    });
    if (hash.digest("hex") === sha256) return;
    return yield* damaged(key, "this object does not match its SHA-256");
  },
  (once) => withRetries(once),
);

/** A file gets its name only once it is whole. */
const exportFile = (folder: string, row: FileRow): Stored<void, FolderError> =>
  Effect.acquireUseRelease(
    Effect.sync(() => join(folder, `.export-${uniqueName()}`)),
    Effect.fnUntraced(function* (partial) {
      const { path, mtime } = row;
      if (!staysInside(path))
        return yield* new FolderError({ message: "no file here can have this name" });
      yield* download(row, partial);
      const file = join(folder, path);
      yield* Effect.tryPromise({
        try: async () => {
          await utimes(partial, new Date(), new Date(mtime * 1000));
          await mkdir(dirname(file), { recursive: true });
          // Where letter case is ignored, two paths may be one file.
          await (await open(file, "wx")).close();
          await rename(partial, file);
        },
        catch: (cause) => new FolderError({ message: reasonOf(cause) }),
      });
    }),
    (partial) => Effect.promise(() => rm(partial, { force: true })),
  );

const requireEmpty = (folder: string): Effect.Effect<void, FolderError> =>
  tryOnDisk(`read the folder "${folder}"`, () =>
    readdir(folder).catch((cause) => (codeOf(cause) === "ENOENT" ? [] : Promise.reject(cause))),
  ).pipe(
    Effect.flatMap(({ length }) =>
      length > 0
        ? new FolderError({ message: `"${folder}" is not empty. Export into a new folder.` })
        : Effect.void,
    ),
  );

/** Writes a release's files into a new or empty folder. A damaged one does not stop the rest. */
export const exportRelease = Effect.fnUntraced(function* (
  id: string,
  folder: string,
  dryRun: boolean,
) {
  yield* requireEmpty(folder);
  const { pages } = yield* requireRelease(id);
  // The copies that `publish` compressed were never in the folder.
  const rows = (yield* readFiles(pages)).filter((row) => row.copyOf === undefined);
  const bytes = rows.reduce((sum, row) => sum + row.size, 0);
  const exported = { release: id, folder, files: rows.length, bytes };
  if (dryRun) return exported;

  yield* tryOnDisk(`make the folder "${folder}"`, () => mkdir(folder, { recursive: true }));
  const problems: Array<string> = [];
  const progress = yield* Progress;
  progress.toSend = rows.length;
  progress.bytesToSend = bytes;
  for (const { path } of rows) progress.waiting.add(path);
  yield* Effect.forEach(
    rows,
    (row) =>
      exportFile(folder, row).pipe(
        Effect.catchIf(
          (error) => error._tag === "FolderError" || isDamage(error),
          (error) => Effect.sync(() => problems.push(`${row.path}: ${faultOf(error)}`)),
        ),
        Effect.map(() => {
          progress.waiting.delete(row.path);
          progress.bytesSent += row.size;
        }),
      ),
    { concurrency: CALLS_AT_ONCE, discard: true },
  );
  if (problems.length === 0) return exported;
  return yield* new FolderError({
    message: `${grouped(problems.length)} of ${counted(rows.length, "file")} could not be exported. The rest are in "${folder}".\n${listed(problems.sort())}`,
  });
});
