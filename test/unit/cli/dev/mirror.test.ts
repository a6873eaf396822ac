import { mkdirSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { Mirror } from "../../../../src/cli/dev/mirror.ts";
import { scratch, writeFiles } from "../scratch.ts";

function mirrorOf(folder: string, root = "") {
  const objects: Record<string, string> = {};
  const metadata = {};
  const warnings: string[] = [];
  const hooks = { beforePut: (_key: string): unknown => {} };
  const mirror = new Mirror(folder, { root, internalPrefix: ".__autoindex__/" }, (message) =>
    warnings.push(message),
  );
  onTestFinished(() => mirror.pause());
  const store = {
    async put(key: string, _size: number, body: AsyncIterable<Uint8Array>, custom) {
      await hooks.beforePut(key);
      metadata[key] = custom;
      objects[key] = await text(body);
      return "etag";
    },
    delete: async (keys: readonly string[]) => keys.forEach((key) => delete objects[key]),
  };
  const sync = async (patience?: number) =>
    (await mirror.sync(store, patience)).map(({ kind, key }) => `${kind} ${key}`).sort();
  /** Never resolves if the watch has missed the change. */
  const follow = () => mirror.changed().then(() => sync());
  return { mirror, objects, metadata, warnings, hooks, sync, follow };
}

it("follows additions, changes, renames and deleted folders", async () => {
  const folder = scratch({ "a.txt": "a", "d/e/f.txt": "f", empty: "" });
  const { objects, sync, follow } = mirrorOf(folder);
  expect(await sync()).toEqual(["added a.txt", "added d/e/f.txt", "added empty"]);
  expect(await sync()).toEqual([]);

  renameSync(join(folder, "d"), join(folder, "moved"));
  expect(await follow()).toEqual(["added moved/e/f.txt", "deleted d/e/f.txt"]);
  writeFiles(folder, { "moved/e/f.txt": "g" });
  expect(await follow()).toEqual(["changed moved/e/f.txt"]);
  expect(objects["moved/e/f.txt"]).toBe("g");

  rmSync(join(folder, "moved"), { recursive: true });
  rmSync(join(folder, "a.txt"));
  writeFiles(folder, { moved: "now a file", "a.txt/b": "now a folder" });
  await follow();
  expect(objects).toEqual({ empty: "", moved: "now a file", "a.txt/b": "now a folder" });
});

it("sees a change that keeps the size and the date", async () => {
  const folder = scratch({ a: "1" });
  utimesSync(join(folder, "a"), 1, 1);
  const { objects, sync, follow } = mirrorOf(folder);
  await sync();
  writeFiles(folder, { other: "" });
  await follow();
  writeFiles(folder, { a: "2" });
  utimesSync(join(folder, "a"), 1, 1);
  await follow();
  expect(objects.a).toBe("2");
});

it("outlives the folder's being deleted and built again", async () => {
  const folder = scratch({ a: "1" });
  const { objects, warnings, sync, follow } = mirrorOf(folder);
  await sync();
  rmSync(folder, { recursive: true });
  expect(await follow()).toEqual(["deleted a"]);
  expect(warnings).toEqual([`warning: skipped ${JSON.stringify(folder)}: it does not exist`]);
  writeFiles(folder, { b: "2" });
  await follow();
  writeFiles(folder, { b: "33" });
  await follow();
  expect(objects).toEqual({ b: "33" });
});

it("catches up with files that vanish, shrink or grow while they load", async () => {
  const folder = scratch({ vanishes: "1234", shrinks: "1234", grows: "1234" });
  const { objects, warnings, hooks, sync, follow } = mirrorOf(folder);
  hooks.beforePut = (key) =>
    key === "vanishes"
      ? rmSync(join(folder, key))
      : writeFiles(folder, { [key]: key === "grows" ? "123456" : "12" });
  expect(await sync()).toEqual(["added grows"]);
  hooks.beforePut = () => {};
  await follow();
  expect(objects).toEqual({ shrinks: "12", grows: "123456" });
  expect(warnings).toEqual([]);
});

it("skips a file that cannot be read, and loads the rest", async () => {
  const folder = scratch({ bad: "1", good: "2" });
  const { objects, warnings, hooks, sync } = mirrorOf(folder);
  // Permissions would not stop a test that runs as root.
  hooks.beforePut = (key) => {
    if (key !== "bad") return;
    rmSync(join(folder, key));
    mkdirSync(join(folder, key));
  };
  await sync();
  expect(objects).toEqual({ good: "2" });
  expect(warnings).toEqual(['warning: skipped "bad": it is a folder']);
});

it("follows links inside the folder, and names all else that it skips, once", async () => {
  const long = Array(5).fill("n".repeat(220)).join("/");
  const outer = scratch({
    "site-secret": "secret",
    "site/d/a": "a",
    "site/..dots": "dots",
    "site/.__autoindex__/indexes/root.html": "forged",
    [`site/${long}`]: "long",
  });
  const folder = join(outer, "site");
  const links = {
    "to-file": "..dots",
    "to-folder": "d",
    "d/up": "..",
    self: "self",
    out: "../site-secret",
    broken: "nowhere",
  };
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(folder, path));
  const { objects, warnings, sync, follow } = mirrorOf(folder);
  await sync();
  writeFileSync(join(folder, "d/a"), "new");
  await follow();
  expect(objects).toEqual({
    "..dots": "dots",
    "to-file": "dots",
    "d/a": "new",
    "to-folder/a": "new",
  });
  expect(warnings.map((line) => line.replace("warning: skipped ", "")).sort()).toEqual([
    '".__autoindex__": the server keeps its cached listings there',
    '"broken": it links to nothing',
    '"d/up": it links back to a folder above it',
    `"${long}": R2 allows a key 1024 bytes`,
    '"out": it links to something outside the folder',
    '"self": it is a loop of links',
    '"to-folder/up": it links back to a folder above it',
  ]);
});

it("stores a name in NFC, with the metadata that publish gives", async () => {
  const folder = scratch({ "e\u0301/a": "abc", "n\u0303": "1", "\u00f1": "1" });
  utimesSync(join(folder, "e\u0301/a"), 1, 1_690_000_000.5);
  const { objects, metadata, warnings, sync } = mirrorOf(folder);
  await sync();
  expect(objects).toEqual({ "\u00e9/a": "abc", "\u00f1": "1" });
  expect(metadata["\u00e9/a"]).toEqual({
    crc32: "352441c2",
    mtime: "1690000000.5",
    sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
  });
  expect(warnings).toEqual([expect.stringContaining("the same key")]);
});

it("puts the folder below root, unless it holds that folder", async () => {
  const folder = scratch({ a: "1", site: "a file" });
  const { mirror, objects, sync, follow } = mirrorOf(folder, "site/");
  await sync();
  expect(objects).toEqual({ "site/a": "1", "site/site": "a file" });
  rmSync(join(folder, "site"));
  writeFiles(folder, { "site/b": "2" });
  await follow();
  expect(objects).toEqual({ a: "1", "site/b": "2" });
  await mirror.pause();
  mirror.resume({ root: "www/", internalPrefix: ".__autoindex__/" });
  await sync();
  expect(objects).toEqual({ "www/a": "1", "www/site/b": "2" });
});

it("lets a small edit pass large copies, and drops one that is outdated meanwhile", async () => {
  const large = "x".repeat(3_000_000);
  const folder = scratch({ one: large, two: large, three: large });
  const { objects, hooks, sync } = mirrorOf(folder);
  const gate = Promise.withResolvers<void>();
  hooks.beforePut = (key) => key !== "small" && gate.promise;
  expect(await sync(10)).toEqual([]);

  writeFiles(folder, { two: `${large}y`, small: "s" });
  rmSync(join(folder, "three"));
  await expect.poll(() => sync(10), { timeout: 30_000 }).toEqual(["added small"]);
  gate.resolve();
  const sizes = () => Object.entries(objects).map(([key, { length }]) => `${key} ${length}`);
  await expect
    .poll(async () => (await sync(10), sizes().sort()), { timeout: 30_000 })
    .toEqual(["one 3000000", "small 1", "two 3000001"]);
});
