import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { readIgnoreRules } from "../../../../src/publish/source/assets-ignore.ts";
import { openSource } from "../../../../src/publish/source/source.ts";
import { scratch } from "../../cli/scratch.ts";

const rules = (text: string | Buffer) =>
  Effect.runPromise(
    Effect.flatMap(openSource(scratch({ ".assetsignore": text })), readIgnoreRules),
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
  [Buffer.from(text, "latin1"), /not UTF-8; save it as UTF-8/],
  ["a\n".repeat(500_001), /it is over 1000000 bytes/],
])("refuses one that it might misread, case %#", async (content, message) => {
  await expect(rules(content)).rejects.toThrow(message);
});
