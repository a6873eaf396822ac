import { hash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import * as Effect from "effect/Effect";
import type { FileRow } from "../../src/domain/releases/manifest.ts";
import { crc32Text } from "../../src/domain/storage/file-facts.ts";
import { pageIndexOf, paginate, sealRecord, withFolders } from "../../src/publish/store/encode.ts";
import { releaseId } from "../../src/publish/store/release-id.ts";
import { channelAfter } from "../../src/publish/store/next-channel.ts";

const CREATED = 1_700_000_000;

/**
 * Writes into `folder` what `.__releases__/` would hold for these paths, for `startSides`. They take
 * turns at the contents, so that a million of them need no million files.
 */
export async function storeRelease(
  folder: string,
  paths: string[],
  contents: Array<string | Uint8Array>,
  withCrc32 = false,
) {
  function write(area: string, name: string, bytes: string | Uint8Array) {
    mkdirSync(join(folder, area), { recursive: true });
    writeFileSync(join(folder, area, name), bytes);
  }
  const hashes = contents.map((content) => hash("sha256", content));
  contents.forEach((content, at) => write("content", hashes[at], content));
  const crc32s = withCrc32 ? contents.map((content) => crc32Text(crc32(content))) : [];
  const rows = paths.map((path, n): FileRow => {
    const at = n % contents.length;
    return {
      path,
      sha256: hashes[at],
      size: contents[at].length,
      changed: CREATED,
      mtime: CREATED - n / 1000,
      crc32: crc32s[at],
    };
  });
  const pages = await Effect.runPromise(paginate(withFolders(rows)));
  for (const { sha256, bytes } of pages) write("pages", sha256, bytes);
  const release = {
    id: releaseId(CREATED),
    created: CREATED,
    files: rows.length,
    bytes: 0,
    pages: pageIndexOf(pages),
  };
  const channel = channelAfter(
    { record: undefined, writtenAt: 0 },
    { release, lingering: [] },
    CREATED,
  );
  write("channels", "production", await Effect.runPromise(sealRecord(channel)));
}

export const numbered = <A>(count: number, make: (n: number) => A) =>
  Array.from({ length: count }, (_, n) => make(n));

/** A tenth of the files are in "big/", and the rest in folders of up to 1,000. */
export const spreadPaths = (count: number) =>
  numbered(count, (n) =>
    n < count / 10 ? `big/package-${n}.tar.gz` : `pool/${Math.floor(n / 1000)}/package-${n}.tar.gz`,
  );
