import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { siteFilesIn } from "../../../../src/publish/source/disk-source.ts";
import { scratch } from "../../cli/scratch.ts";

const read = (files, settings = { siteFiles: "cloudflare" }) =>
  siteFilesIn(scratch(files), { root: "", ...settings });

const appended = Buffer.concat([Buffer.from("/a /b\r\n"), Buffer.from("/c /d\r\n", "utf16le")]);

it.effect.each([
  ["_redirects", Buffer.from("/a /b\n/café /b", "latin1"), "is not UTF-8; save it as UTF-8"],
  ["_redirects", appended, "is not UTF-8"],
  ["_headers", Buffer.from("/*\n  X-Rights: © us", "latin1"), "is not UTF-8"],
  ["_redirects", "/a /b\n“/c” “/d”", "has a curly quote"],
  ["_headers", "/*\n  Content-Security-Policy: default-src ‘self’", "has a curly quote"],
  ["_headers", "/*\n  Content-Disposition: attachment; filename=“a.pdf”", "has a curly quote"],
])("names the line of %s that would be garbled (%#)", ([name, content, cause]) =>
  Effect.gen(function* () {
    const { message } = yield* Effect.flip(read({ [name]: content }));
    expect(message).toContain(`${name}": line 2 ${cause}`);
    // Without siteFiles, it is a file like any other.
    expect((yield* read({ [name]: content }, {})).names).toEqual([name]);
  }),
);

it.effect("takes an accent in a comment, and curly quotes that are part of a text", () =>
  Effect.gen(function* () {
    const { redirects, headers, warnings } = yield* read({
      _redirects: Buffer.from("# café\n/a /b # café", "latin1"),
      _headers: '# “Ours”\n/bob’s\n  Content-Disposition: inline; filename="The “A” list.pdf"',
    });
    expect([redirects.length, headers.length, warnings]).toEqual([1, 1, []]);
  }),
);
