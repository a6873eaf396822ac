import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { entryNames } from "../../../../../src/domain/zip/names.ts";
import { serve } from "../../../../../src/index.ts";
import { r2Error } from "../../../../support/observed-bucket.ts";
import { finishRealWork } from "../../../../support/real-work.ts";
import { NAVIGATE } from "../../../../support/sign-in.ts";
import { makeSite, named, ORIGIN } from "../../../../support/site.ts";
import { unzip, withCrc, zipEntries } from "../../../../support/zip.ts";

const ZIP = "/d/?format=zip";
const files = { "d/a.txt": "first", "d/empty": "", "d/sub/é 🌱.txt": "second ".repeat(9) };

const published = Effect.fnUntraced(function* (objects: object = files, zip: unknown = true) {
  const site = yield* makeSite({}, { listings: { zip } });
  for (const [key, text] of Object.entries(objects)) yield* site.put(key, text, withCrc(text));
  return site;
});

it.effect("holds the folder below one top folder, with dates and an exact length", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(files, { listings: { zip: true }, modified: "mtime" });
    const { headers, bytes } = yield* site.get(ZIP);
    expect(unzip(bytes)).toEqual(files);
    expect(headers).toMatchObject({
      "content-type": "application/zip",
      "content-disposition": 'attachment; filename="d.zip"',
      "content-length": String(bytes.length),
    });
    const { uploaded } = yield* site.store.head("d/a.txt");
    expect(zipEntries(bytes)[0].modified).toEqual(uploaded);
    expect(Object.keys(unzip((yield* site.get("/?format=zip")).bytes))[0]).toBe(
      "files.test/d/a.txt",
    );

    site.observed.takeCalls();
    expect((yield* site.head(ZIP)).headers).toEqual(headers);
    expect(site.observed.takeCalls().filter((call) => !call.includes("index.htm"))).toEqual([
      "list d/",
    ]);
  }),
);

it.effect("names an object that is stored compressed for what its bytes are", () =>
  Effect.gen(function* () {
    const site = yield* published({});
    const encodings = {
      "a.js": "gzip",
      "b.css": "aws-chunked,br",
      "c.tar.gz": "x-gzip",
      "d.TGZ": "gzip",
      "e.txt": "utf-8",
    };
    for (const [name, contentEncoding] of Object.entries(encodings))
      yield* site.put(`d/${name}`, name, { httpMetadata: { contentEncoding } });
    expect(unzip((yield* site.get(ZIP)).bytes)).toEqual({
      "d/a.js.gz": "a.js",
      "d/b.css.br": "b.css",
      "d/c.tar.gz": "c.tar.gz",
      "d/d.TGZ": "d.TGZ",
      "d/e.txt": "e.txt",
    });
  }),
);

it.effect("is not offered unless the config asks for it", () =>
  Effect.gen(function* () {
    const off = yield* (yield* makeSite(files)).get(`${ZIP}&q=a`);
    expect([off.headers["content-type"], off.text.includes("<form")]).toEqual([
      "text/html; charset=utf-8",
      false,
    ]);
    for (const style of ["modern", "plain"] as const) {
      const on = yield* (yield* makeSite(files, { listings: { style, zip: true } })).get("/d/");
      expect(on.text).toContain('<form><input type="hidden" name="format" value="zip"><button');
    }
  }),
);

it.effect("works out a missing CRC-32 on the way, and then offers no range", () =>
  Effect.gen(function* () {
    const site = yield* published();
    yield* site.put("d/foreign", "by another tool");
    const { status, headers, bytes } = yield* site.get(ZIP, { range: "bytes=10-" });
    expect([status, headers["accept-ranges"]]).toEqual([200, "none"]);
    const withDescriptor = zipEntries(bytes).filter(({ hasDescriptor }) => hasDescriptor);
    expect(withDescriptor.map(({ name, text }) => [name, text])).toEqual([
      ["d/foreign", "by another tool"],
    ]);
  }),
);

describe("with stored CRCs", () => {
  it.effect("gives any range, and reads only the files in it", () =>
    Effect.gen(function* () {
      const site = yield* published();
      const { headers, bytes } = yield* site.get(ZIP);
      expect(headers["accept-ranges"]).toBe("bytes");
      for (let from = 0; from < bytes.length; from += 7) {
        const range = `bytes=${from}-${from + 49}`;
        const part = yield* site.get(ZIP, { range, "if-range": headers.etag });
        expect([part.status, part.bytes]).toEqual([206, bytes.subarray(from, from + 50)]);
      }
      site.observed.takeCalls();
      yield* site.get(ZIP, { range: `bytes=${bytes.indexOf("second")}-` });
      expect(site.observed.takeCalls().filter((call) => call.endsWith(".txt"))).toEqual([
        "get d/sub/é 🌱.txt",
      ]);
      expect((yield* site.get(ZIP, { range: `bytes=${bytes.length}-` })).status).toBe(416);
      expect((yield* site.get(ZIP, { range: "bytes=0-1,5-6" })).status).toBe(200);
      expect((yield* site.get(ZIP, { "if-none-match": headers.etag })).status).toBe(304);
      expect([...site.observed.openBodies]).toEqual([]);
    }),
  );

  it.effect.each([
    ["changed", (site) => site.put("d/a.txt", "FIRST", withCrc("FIRST"))],
    ["added", (site) => site.put("d/b.txt", "b", withCrc("b"))],
    ["deleted", (site) => site.store.delete(["d/empty"])],
  ] as const)("starts again after a file is %s", ([, change]) =>
    Effect.gen(function* () {
      const site = yield* published();
      const { etag } = (yield* site.get(ZIP)).headers;
      yield* change(site);
      for (const ifRange of [etag, new Date(0).toUTCString()])
        expect((yield* site.get(ZIP, { range: "bytes=10-", "if-range": ifRange })).status).toBe(
          200,
        );
      expect((yield* site.get(ZIP, { "if-match": etag })).status).toBe(412);
    }),
  );
});

describe.each([
  ["stored", published],
  ["worked out", () => makeSite(files, { listings: { zip: true } })],
])("with CRCs that are %s, the connection breaks", (_, makeIt) => {
  const key = "d/sub/é 🌱.txt";
  it.effect.each([
    ["fails", (_site, call) => Effect.fail(r2Error(10002, call))],
    ["changes", (site) => site.put(key, files[key].toUpperCase())],
    ["is deleted", (site) => site.store.delete([key])],
  ] as const)("if a file %s on the way", ([, mishap]) =>
    Effect.gen(function* () {
      const site = yield* makeIt();
      site.observed.before = (call) => (call.key === key ? mishap(site, call) : undefined);
      expect(Exit.isFailure(yield* Effect.exit(site.get(ZIP)))).toBe(true);
      expect(site.logs).toMatchObject([{ message: "A zip broke off", key }]);
      expect([...site.observed.openBodies]).toEqual([]);
    }),
  );

  it.effect("if a body ends early", () =>
    Effect.gen(function* () {
      const { store: inner } = yield* makeIt();
      const get = (name, options) =>
        Effect.map(
          inner.get(name, options),
          (one) => one && { ...one, body: new Blob(["x"]).stream() },
        );
      const site = yield* makeSite({}, { listings: { zip: true } }, { store: { ...inner, get } });
      expect(Exit.isFailure(yield* Effect.exit(site.get(ZIP)))).toBe(true);
    }),
  );
});

it.effect("reads only a few files ahead of its client, and stops when the client leaves", () =>
  Effect.gen(function* () {
    const site = yield* published(named(...Array.from({ length: 50 }, (_, n) => `d/${n}.txt`)));
    const reader = (yield* site.run(serve(new Request(ORIGIN + ZIP)))).body.getReader();
    yield* Effect.promise(() => reader.read());
    yield* finishRealWork;
    yield* Effect.promise(() => reader.cancel());
    yield* Effect.promise(() => expect.poll(() => site.observed.openBodies.size).toBe(0));
    expect(site.observed.takeCalls().filter((call) => call.endsWith(".txt"))).toHaveLength(6);
  }),
);

it.each([
  [
    ["..\\..\\evil", "C:evil", "a/.. /b", "two\nlines"],
    [".._.._evil", "C_evil", "a/_.. /b", "two_lines"],
  ],
  [
    ["NUL", "com1.txt", "console.txt", ".../"],
    ["_NUL", "_com1.txt", "console.txt", "_.../"],
  ],
  [
    ["a:b.txt", "a\\b.txt", "a_b.txt"],
    ["a_b (2).txt", "a_b (3).txt", "a_b.txt"],
  ],
  [
    ["a", "a (2)", "a/b/c", "a/b"],
    ["a (3)", "a (2)", "a/b/c", "a/b (2)"],
  ],
])("names %j so that each unpacks by itself, within the folder", (paths, names) => {
  expect(entryNames(paths)).toEqual(names);
});

it.effect("keeps a hostile folder's name within one segment", () =>
  Effect.gen(function* () {
    const site = yield* published({ "..\\C:/a": "a" });
    expect(unzip((yield* site.get("/..%5CC:/?format=zip")).bytes)).toEqual({ ".._C_/a": "a" });
  }),
);

describe("a folder of more than maxFiles files", () => {
  const five = named("d/1", "d/2 &", "d/s/3", "d/s/4", "d/t/5");
  const addressesIn = (text: string) => text.match(/^https:.*/gm) ?? [];

  /** Follows each address, and those that it gives in turn. */
  const allParts = Effect.fnUntraced(function* (site, url: string) {
    const { status, text, bytes } = yield* site.get(url);
    if (status === 200) return [unzip(bytes)];
    expect(status).toBe(413);
    return (yield* Effect.forEach(addressesIn(text), (part) => allParts(site, part))).flat();
  });

  it.effect("comes in parts that are each a whole zip", () =>
    Effect.gen(function* () {
      const site = yield* published(five, { maxFiles: 2 });
      const parts = [named("d/1", "d/2 &"), named("d/s/3", "d/s/4"), named("d/t/5")];
      expect(yield* allParts(site, ZIP)).toEqual(parts);
      const [, second] = addressesIn((yield* site.get(ZIP)).text);
      expect((yield* site.get(second)).headers["content-disposition"]).toContain("d-part-2.zip");
      expect((yield* (yield* published(five, { maxFiles: 5 })).get(ZIP)).status).toBe(200);
    }),
  );

  it.effect("loses no file if the folder changes between two parts", () =>
    Effect.gen(function* () {
      const site = yield* published(five, { maxFiles: 2 });
      const [, ...rest] = addressesIn((yield* site.get(ZIP)).text);
      yield* site.store.delete(["d/1", "d/s/4"]);
      for (const key of ["d/s/30", "d/s/31"]) yield* site.put(key, key);
      const parts = yield* Effect.forEach(rest, (url) => allParts(site, url));
      expect(Object.assign({}, ...parts.flat())).toEqual(
        named("d/s/3", "d/s/30", "d/s/31", "d/t/5"),
      );
    }),
  );

  it.effect("lists at most 100 parts at a time", () =>
    Effect.gen(function* () {
      const all = named(...Array.from({ length: 120 }, (_, n) => `d/${n}`));
      const site = yield* makeSite(all, { listings: { zip: { maxFiles: 1 } } });
      expect(addressesIn((yield* site.get(ZIP)).text)).toHaveLength(101);
      expect(Object.assign({}, ...(yield* allParts(site, ZIP)))).toEqual(all);
    }),
  );

  it.effect("gives a browser a page of them", () =>
    Effect.gen(function* () {
      const site = yield* published(five, { maxFiles: 2 });
      const { status, text } = yield* site.get(ZIP, NAVIGATE);
      expect(status).toBe(200);
      expect(text).toContain(
        '"?format=zip&amp;part=1&amp;through=2%20%26">Part 1</a> · 2 files · 8 B',
      );
      // Java's own client names HTML first.
      expect((yield* site.get(ZIP, { accept: "text/html, */*" })).status).toBe(413);
    }),
  );
});
