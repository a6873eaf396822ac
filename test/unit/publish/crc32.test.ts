import { randomBytes } from "node:crypto";
import { crc32 as zlibCrc32 } from "node:zlib";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { publish } from "../../../src/publish.ts";
import { publish as publishWithoutNode } from "../../../src/publish-portable.ts";
import { crc32 } from "../../../src/support/crc32.ts";
import { archive } from "../../support/archives.ts";
import { named } from "../../support/site.ts";
import { unzip } from "../../support/zip.ts";

const WITHOUT_ZIP = { listings: {} };

/** The zip's files, whose CRC-32s `unzip` checks, and whether it can be resumed. */
const zipOf = (site, folder = "/d/") =>
  Effect.map(site.get(`${folder}?format=zip`), ({ bytes, headers }) => [
    unzip(bytes),
    headers["accept-ranges"],
  ]);

it("gives the CRC-32 that zlib does, also in pieces", () => {
  const bytes = randomBytes(1000);
  expect(crc32(bytes.subarray(333), crc32(bytes.subarray(0, 333)))).toBe(zlibCrc32(bytes));
});

describe.each([
  ["a plain bucket", false],
  ["releases", true],
])("on %s", (_, releases) => {
  const config = { releases, listings: { zip: true }, precompressed: ["gzip" as const] };
  const files = { "d/a.txt": "a".repeat(5000), "d/b.txt": "b" };

  it.effect.each([
    ["Node", publish],
    ["a Worker", publishWithoutNode],
  ] as const)("a publish from %s stores each file's CRC-32", ([, command]) =>
    Effect.gen(function* () {
      const site = yield* archive(config);
      yield* site.command(command({ source: files }));
      expect(yield* zipOf(site)).toEqual([files, "bytes"]);
      const changed = { ...files, "d/b.txt": "B" };
      yield* site.command(command({ source: changed }));
      expect(yield* zipOf(site)).toEqual([changed, "bytes"]);
    }),
  );

  it.effect("stores none with zip off, and repair adds them once", () =>
    Effect.gen(function* () {
      const site = yield* archive(config);
      yield* site.command(publish({ source: files }), WITHOUT_ZIP);
      expect(yield* zipOf(site)).toEqual([files, "none"]);
      yield* site.publish(files, { repair: true });
      expect(yield* zipOf(site)).toEqual([files, "bytes"]);
      site.commands.takeCalls();
      yield* site.publish(files, { repair: true });
      expect(site.commands.takeCalls().filter((call) => call.startsWith("put"))).toEqual([]);
    }),
  );

  it.effect("never keeps the CRC-32 of a file's earlier bytes", () =>
    Effect.gen(function* () {
      const site = yield* archive(config);
      yield* site.publish(files);
      const changed = { ...files, "d/b.txt": "B" };
      yield* site.command(publish({ source: changed }), WITHOUT_ZIP);
      expect(yield* zipOf(site)).toEqual([changed, "none"]);
    }),
  );
});

it.effect("repair adds them to a release's preserved files, which the folder does not have", () =>
  Effect.gen(function* () {
    const site = yield* archive({
      listings: { zip: true },
      publish: { preserve: ["/v1{/*path}"] },
    });
    yield* site.command(publish({ source: { a: "v1/a" }, into: "/v1" }), WITHOUT_ZIP);
    yield* site.publish(["b"], { repair: true });
    expect(yield* zipOf(site, "/v1/")).toEqual([named("v1/a"), "bytes"]);
  }),
);

it.effect("a zip leaves out a release's file whose rule has gone", () =>
  Effect.gen(function* () {
    const site = yield* archive({ listings: { zip: true } });
    const auth = [{ source: "/d/staff", users: [{ username: "a", passwordEnv: "A" }] }];
    yield* site.command(publish({ source: named("d/a", "d/staff/pay.csv") }), { auth });
    expect((yield* site.get("/d/?format=zip")).text).not.toContain("pay.csv");
  }),
);
