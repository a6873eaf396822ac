import { expect, it } from "vitest";
import { MIB, partSizeFor, partSizesOf } from "../../../../src/publish/source/parts.ts";
import { makeBucketPlan } from "../../../../src/publish/change/bucket-plan.ts";

/** `stored` gives each object's upload time. */
function plan(names: string[], { stored = {}, same = [], leftOut = [], precompressed = [] } = {}) {
  const made = makeBucketPlan(
    { root: "", precompressed },
    {
      files: new Map(names.map((name) => [name, { path: name, size: 1000, version: "1" }])),
      stored: new Map(
        Object.entries(stored).map(([key, time]) => [
          key,
          { key, size: 1000, etag: "e", uploaded: new Date(time as number) },
        ]),
      ),
      same: new Set(same),
      leftOut,
      isPublishable: (key) => key !== "denied.css.gz",
    },
  );
  return { ...made, stages: made.uploads.map((stage) => stage.map(({ key }) => key)) };
}

it("sends a file before any that may name it", () => {
  const stages = [
    ["a.png", "pool/a.deb", "docs/_headers"],
    ["chunk.js", "new.css"],
    ["repodata/1-primary.xml.gz"],
    ["old.json"],
    ["old.js"],
    ["new.HTM", "main/Packages", "main/Packages.xz", "SHA256SUMS"],
    ["blog/index.html"],
    ["old.html", "old.html.gz"],
    ["index.html"],
    ["Release", "repodata/repomd.xml"],
    ["sw.js"],
    ["dists/InRelease", "_headers", "_redirects"],
  ];
  const old = stages.flat().filter((name) => name.startsWith("old"));
  const stored = Object.fromEntries(old.map((name) => [name, 0]));
  expect(plan(stages.toReversed().flat(), { stored }).stages).toEqual(stages);
});

it.each([
  "latest.yml",
  "appcast.xml",
  "update.json",
  "RELEASES",
  "latest",
  "checksums.txt",
  "app.tgz.sha256",
  "app_checksums",
  "app.tgz.asc",
  "app.tgz.minisig",
  "app.AppImage.zsync",
  "1a2b.narinfo",
  "se/rd/serde",
  "index/3/s/syn",
  "2/cc",
  "x.org/m/@v/list",
  "m/@v/v1.0.0.mod",
  "x86_64/repo.db.tar.gz",
  "specs.4.8.gz",
  "a-1.pom",
  "repodata/1-primary.xml.gz",
])("sends %s after every download, whichever of them is new", (name) => {
  const downloads = ["Setup.exe", "app.tar.gz", "a.deb", "1.nar.xz", "m/@v/v1.0.0.zip", "bin/app"];
  for (const old of [[], [name], downloads, [name, ...downloads]]) {
    const stored = Object.fromEntries(old.map((key) => [key, 0]));
    expect(plan([name, ...downloads], { stored }).stages).toEqual([downloads, [name]]);
  }
});

it("deletes a page before what it may name, and a copy before its file", () => {
  const stored = { "a.png": 0, "a.html": 0, "a.html.br": 0 };
  expect(plan([], { stored, precompressed: ["br"] })).toMatchObject({
    extras: [["a.html.br"], ["a.html"], ["a.png"]],
    storedFiles: ["a.png", "a.html"],
    extraFiles: ["a.png", "a.html"],
  });
});

it("never deletes the other spelling of a file's key, unless the store has both", () => {
  const [composed, decomposed] = ["\u00e9", "e\u0301"];
  expect(plan([composed], { stored: { [decomposed]: 0 } })).toMatchObject({
    uploads: [[{ key: composed, state: "changed" }]],
    extras: [],
  });
  const both = { [decomposed]: 0, [composed]: 0 };
  expect(plan([composed], { stored: both }).extras).toEqual([[decomposed]]);
});

it("spares what lies behind a skipped link, and what no URL can name", () => {
  const stored = { link: 0, "link/a": 0, linked: 0, "a/../b": 0, "a.map": 0 };
  const leftOut = [
    { name: "link", kind: "skipped" },
    { name: "a.map", kind: "ignored" },
  ];
  expect(plan([], { stored, leftOut }).extras).toEqual([["linked", "a.map"]]);
});

it("makes a copy anew if something else has replaced its file since", () => {
  const stored = { "a.css": 5, "a.css.br": 4, "a.css.gz": 6 };
  const { uploads } = plan(["a.css"], { stored, same: ["a.css"], precompressed: ["br", "gzip"] });
  expect(uploads).toMatchObject([
    [{ state: "same", outdated: ["a.css.br"], copies: [{ key: "a.css.br" }] }],
  ]);
});

it("makes no copy that the folder has itself", () => {
  const { uploads } = plan(["a.csv", "a.csv.gz"], { precompressed: ["br", "gzip"] });
  expect(uploads.flat().flatMap(({ copies }) => copies)).toEqual([
    { key: "a.csv.br", encoding: "br" },
  ]);
});

it("makes no copy that the config denies", () => {
  const { uploads } = plan(["denied.css"], { precompressed: ["gzip"] });
  expect(uploads).toMatchObject([[{ copies: [] }]]);
});

it("leaves alone what only looks like its copy, and says if that lags behind", () => {
  const stored = { "a.tar": 0, "a.tar.gz": 0, "b.css": 0, "b.css.gz": 0 };
  const options = { stored, same: ["b.css.gz"], precompressed: ["gzip"] };
  expect(plan(["a.tar", "b.css", "b.css.gz"], options)).toMatchObject({
    uploads: [[{ outdated: [] }], [{ outdated: [] }]],
    staleCopies: ["a.tar.gz", "b.css.gz"],
  });
});

it("keeps to R2's 10,000 parts, and knows other tools' part sizes", () => {
  expect(partSizeFor(2e9)).toBe(8 * MIB);
  expect(Math.ceil(5e12 / partSizeFor(5e12))).toBeLessThanOrEqual(10_000);
  expect(partSizesOf("abc-42", 210 * MIB)).toEqual([5 * MIB]);
  expect(partSizesOf("abc", 210 * MIB)).toEqual([undefined]);
});

it("deletes a site file after the files that it may guard", () => {
  const { extras } = plan([], { stored: { _headers: 0, "admin/a.html": 0, "admin/a.png": 0 } });
  expect(extras).toEqual([["admin/a.html"], ["admin/a.png"], ["_headers"]]);
});
