import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { diffReleases, publish, restore, revert } from "../../src/publish.ts";
import { pageIndexOf, paginate, withFolders } from "../../src/publish/store/encode.ts";
import { putPages, putRecord } from "../../src/publish/store/store.ts";
import { observeBucket } from "./observed-bucket.ts";
import { onReleases } from "./releases.ts";

/** Makes a release of versions of 200 files live: /v0, /v1 and so on. It stores none of their content. */
export const storeLargeRelease = Effect.fnUntraced(function* (files: number) {
  const rows = Array.from({ length: files }, (_, n) => ({
    path: `v${Math.floor(n / 200)}/file-${n % 200}.tgz`,
    sha256: createHash("sha256").update(String(n)).digest("hex"),
    size: 1,
    changed: 1,
    mtime: 1,
  }));
  const encoded = yield* paginate(withFolders(rows));
  const [id, pages] = ["19700101-000001", pageIndexOf(encoded)];
  yield* putPages(encoded);
  yield* putRecord("releases", id, { id, created: 1, files, bytes: files, pages });
  const channel = { release: id, since: 1, pages, lingering: [], history: [], left: [] };
  yield* putRecord("channels", "production", channel);
});

/** The storage calls of each command that undoes a change to a folder of ten files, in such a release. */
export async function callsToUndo(files: number) {
  const { bucket, observed } = observeBucket(await Effect.runPromise(makeMemoryBucket()));
  const run = (program) => Effect.runPromise(onReleases(bucket, {}, program));
  async function callsOf(program) {
    observed.takeCalls();
    await run(program);
    return observed.takeCalls().length;
  }
  async function publishDocs(version: string) {
    const pages = Array.from({ length: 10 }, (_, n) => [`${n}.html`, `${version} ${n}`]);
    return (await run(publish({ source: Object.fromEntries(pages), into: "/v2/docs" }))).release;
  }
  await run(storeLargeRelease(files));
  const [good, bad] = [await publishDocs("good"), await publishDocs("bad")];
  return {
    diff: await callsOf(diffReleases({ from: good })),
    revert: await callsOf(revert({ release: bad })),
    restore: await callsOf(restore({ release: bad, path: "/v2/docs" })),
  };
}
