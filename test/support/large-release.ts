import { createHash } from "node:crypto";
import * as Effect from "effect/Effect";
import { pageIndexOf, paginate, withFolders } from "../../src/publish/store/encode.ts";
import { putPages, putRecord } from "../../src/publish/store/store.ts";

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
