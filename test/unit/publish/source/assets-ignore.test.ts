import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import ignore from "ignore";
import { expect, it, vi } from "vitest";
import { readIgnoreRules } from "../../../../src/publish/source/assets-ignore.ts";
import { compileGitignore } from "../../../../src/publish/source/gitignore.ts";
import { openFolder } from "../../../../src/publish/source/disk-source.ts";
import { runs } from "../../../support/property.ts";
import { scratch } from "../../cli/scratch.ts";

const rules = (text: string | Buffer) =>
  Effect.runPromise(
    Effect.flatMap(openFolder(scratch({ ".assetsignore": text })), readIgnoreRules),
  );

const text = "/drafts/\n# A comment\n*.map\n!keep.map\ncafé.txt\n!.env.example\n";
const ignored = ["drafts/", "a/b.MAP", "café.txt", "cafe\u0301.txt", "a/.env", ".git/"];
const kept = ["a/drafts/", "drafts", "keep.map", ".env.example", ".gitignore", "..."];

it.each([
  ["as written", text],
  ["with a byte-order mark and CRLF", `\uFEFF${text.replaceAll("\n", "\r\n")}`],
  ["with CR alone", text.replaceAll("\n", "\r")],
  ["with spaces after each line", text.replaceAll("\n", "  \n")],
  ["in NFD", text.normalize("NFD")],
  ["in UTF-16, as PowerShell writes it", Buffer.from(`\uFEFF${text}`, "utf16le")],
  ["in big-endian UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
])("reads .assetsignore %s", async (_, content) => {
  expect([...ignored, ...kept].filter(await rules(content))).toEqual(ignored);
});

it.each([
  [Buffer.from(text, "latin1"), /line 5 is not UTF-8; save it as UTF-8/],
  [`a\n${"b".repeat(200_000)}`, /ignore": line 2 is over 2000 characters$/],
  ["a\n".repeat(500_001), /it is over 1000000 bytes/],
])("refuses one that it might misread, case %#", async (content, message) => {
  await expect(rules(content)).rejects.toThrow(message);
});

it("leaves out what macOS and Windows leave behind, unless a line brings it back", async () => {
  const junk = ["._a.jpg", "a/._b", "__MACOSX/", "a/Thumbs.db", "Desktop.ini", "$RECYCLE.BIN/"];
  const others = ["_a.jpg", ".a", "thumbs.db.txt", "RECYCLE.BIN/"];
  expect([...junk, ...others].filter(await rules(""))).toEqual(junk);
  expect(junk.filter(await rules("!._*\n!thumbs.db"))).toEqual([junk[2], ...junk.slice(4)]);
});

it("ignores what the library does when it is given every line", () => {
  const name = fc.constantFrom("a", "B", "a.b", "a b", "!a", "#a", "...");
  const part = fc.oneof(name, fc.constantFrom("*", "**", "*.b", "?", "[ab]", "\\!a", "a\\ ", "!*"));
  const joined = (parts, starts: string[], ends: string[]) =>
    fc
      .tuple(
        fc.constantFrom(...starts),
        fc.array(parts, { minLength: 1, maxLength: 3 }),
        fc.constantFrom(...ends),
      )
      .map(([start, middle, end]) => start + middle.join("/") + end);
  const line = joined(part, ["", "", "/", "!", "!/", " "], ["", "", "/", "  ", "/ "]);
  const paths = fc.array(joined(name, [""], ["", "/"]), { minLength: 20, maxLength: 20 });
  fc.assert(
    fc.property(fc.array(line, { maxLength: 8 }), paths, (lines, tried) => {
      const [ours, theirs] = [compileGitignore(lines), ignore({ allowRelativePaths: true })];
      theirs.add(lines);
      expect(tried.filter((path) => ours(path) !== undefined)).toEqual(
        tried.filter((path) => theirs.ignores(path)),
      );
    }),
    runs(500),
  );
});

it("tries as many patterns on a path with 10,000 literal lines as with one", () => {
  function patternsTried(count: number) {
    const findLine = compileGitignore(Array.from({ length: count }, (_, n) => `/${n}/index.html`));
    const test = vi.spyOn(RegExp.prototype, "test");
    const found = [findLine("0/index.html"), findLine("x/index.html")];
    const tried = test.mock.calls.length;
    test.mockRestore();
    return [found, tried];
  }
  expect(patternsTried(10_000)).toEqual(patternsTried(1));
  expect(patternsTried(10_000)[0]).toEqual([0, undefined]);
});
