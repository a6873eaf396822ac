import mime from "mime";
import otherTypes from "mime/types/other.js";
import standardTypes from "mime/types/standard.js";
import { expect, it } from "vitest";
import { knownTypeOf, mediaTypeOf } from "../../../../src/domain/http/media-type.ts";

it("gives every extension the type that mime does", () => {
  const extensions = Object.values({ ...standardTypes, ...otherTypes })
    .flat()
    .map((extension) => extension.replace("*", ""))
    .filter((extension) => !/^(?:asc|cjs|.*\..*)$/.test(extension));
  expect(extensions.length).toBeGreaterThan(1000);
  for (const extension of extensions) {
    const type = knownTypeOf(`/a.${extension}`)?.replace("; charset=utf-8", "") ?? null;
    expect([extension, type]).toEqual([extension, mime.getType(extension)]);
  }
});

it.each(["a.", "a", "a.html htm", "a.htm,", "a.*mp3", "a.constructor"])(
  "knows none for %s",
  (name) => {
    expect(knownTypeOf(`/${name}`)).toBeUndefined();
  },
);

it.each([
  ["license-checker_linux_amd64", undefined],
  ["changelog-cli-1.2-darwin-arm64", undefined],
  ["LICENSE-MIT", "text/plain; charset=utf-8"],
  ["checksums_linux_amd64", "text/plain; charset=utf-8"],
])("tells a program from a text: %s", (name, type) => expect(knownTypeOf(`/${name}`)).toBe(type));

it.each([
  ["a.cjs", undefined],
  ["a.CJS", "application/octet-stream"],
  ["a.cjs", "application/node"],
  ["a.mjs", undefined],
])("%s, stored as %s, is a script that a browser runs", (name, stored) => {
  expect(mediaTypeOf(`/${name}`, stored)).toBe("text/javascript; charset=utf-8");
});
