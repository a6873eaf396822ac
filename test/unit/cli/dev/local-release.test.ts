import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { expect, it } from "vitest";
import { ReadError } from "../../../../src/cli/dev/file-content.ts";
import { LocalRelease } from "../../../../src/cli/dev/local-release.ts";
import { sha256 } from "../../../support/site.ts";

function localRelease() {
  const objects = new Map<string, string>();
  const store = {
    put: async (key, _size, body) => (objects.set(key, await text(body)), "etag"),
    delete: async (keys) => keys.forEach((key) => objects.delete(key)),
  };
  const release = new LocalRelease({ root: "", channel: "production", precompressed: [] });
  const put = (key: string, hashed: string, read = hashed) => {
    const file = { sha256: sha256(hashed), size: hashed.length, mtime: 1 };
    return release.put(store, key, file, Readable.from([Buffer.from(read)]));
  };
  const contents = () =>
    [...objects].flatMap(([key, value]) => (key.includes("/content/") ? value : [])).sort();
  return { release, store, objects, put, contents };
}

it("keeps the content of the last two releases, and no more", async () => {
  const { release, store, objects, put, contents } = localRelease();
  await put("stays", "1");
  for (const version of ["1", "2", "3", "4"]) {
    await put("edited", version);
    await release.commit(store);
  }
  expect(contents()).toEqual(["1", "3", "4"]);
  await put("edited", "2");
  await release.commit(store);
  expect(contents()).toEqual(["1", "2", "4"]);
  await release.discard(store);
  expect(objects.size).toBe(0);
});

it("stores nothing under the hash of a file that has changed since", async () => {
  const { put, contents } = localRelease();
  await expect(put("a", "old", "new")).rejects.toThrow(ReadError);
  await put("b", "old");
  expect(contents()).toEqual(["old"]);
});
