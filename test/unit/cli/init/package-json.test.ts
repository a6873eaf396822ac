import { join } from "node:path";
import { expect, it } from "vitest";
import { readAppPackage, withEntries } from "../../../../src/cli/init/package-json.ts";
import { scratch } from "../scratch.ts";

const added = { devDependencies: { b: "2", z: "3", a: "other" }, allowScripts: { b: true } };
const before = { name: "é", files: ["x"], devDependencies: { a: "1", c: "1" } };
const after = {
  ...before,
  devDependencies: { a: "1", b: "2", c: "1", z: "3" },
  allowScripts: { b: true },
};

it.each<[string, (value: object) => string]>([
  ["two spaces", (value) => `${JSON.stringify(value, null, 2)}\n`],
  ["four spaces and no last line break", (value) => JSON.stringify(value, null, 4)],
  ["tabs", (value) => JSON.stringify(value, null, "\t")],
  ["CRLF and a BOM", (value) => `\uFEFF${JSON.stringify(value, null, 2).replaceAll("\n", "\r\n")}`],
])("keeps a layout with %s", (_, write) => {
  expect(withEntries(write(before), added)).toBe(write(after));
  expect(withEntries(write(after), added)).toBe(write(after));
});

it.each([
  ["{}", '{\n  "s": {\n    "b": 2\n  }\n}'],
  ['{\n\t"s": {}\n}', '{\n\t"s": {\n\t\t"b": 2\n\t}\n}'],
  ['{\n  "s": { "a": 1.0 }\n}', '{\n  "s": {\n    "a": 1.0,\n    "b": 2\n  }\n}'],
  ['{"s":{"c":"\\u00e9"}}', '{\n  "s": {\n    "b": 2,\n    "c": "\\u00e9"\n  }\n}'],
  ['\uFEFF{"a":1}', '\uFEFF{\n  "a": 1,\n  "s": {\n    "b": 2\n  }\n}'],
])("adds an entry to %j", (text, expected) => {
  expect(withEntries(text, { s: { b: 2 } })).toBe(expected);
});

it.each([
  [Buffer.from("\uFEFF{}", "utf16le"), "not UTF-8"],
  [Buffer.from('{"name":"é"}', "latin1"), "not UTF-8"],
  ['{"a":1,}', "JSON"],
  ['{"devDependencies":{},"devDependencies":{}}', '"devDependencies" twice'],
  ["[]", "a JSON object"],
  ['{"devDependencies":[]}', '"devDependencies" must be an object'],
])("refuses a file that is unreadable or ambiguous: %#", async (content, reason) => {
  const path = join(scratch({ "package.json": content }), "package.json");
  await expect(readAppPackage(path)).rejects.toThrow(reason);
});
