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
  ["one line", (value) => JSON.stringify(value)],
  ["CRLF and a BOM", (value) => `\uFEFF${JSON.stringify(value, null, 2).replaceAll("\n", "\r\n")}`],
  ["spaced colons", (value) => JSON.stringify(value, null, 1).replaceAll('": ', '" : ')],
])("keeps a layout with %s", (_, write) => {
  expect(withEntries(write(before), added)).toBe(write(after));
  expect(withEntries(write(after), added)).toBe(write(after));
});

it.each([
  ["{}", '{\n  "s": {\n    "b": 2\n  }\n}'],
  ['{\n\t"s": {}\n}', '{\n\t"s": {\n\t\t"b": 2\n\t}\n}'],
  ['{\n  "s": { "a": 1.0 }\n}', '{\n  "s": { "a": 1.0, "b": 2 }\n}'],
  ['{"s":{},"s":{"c":"\\u00e9"}}', '{"s":{},"s":{"b":2,"c":"\\u00e9"}}'],
])("adds an entry to %j", (text, expected) => {
  expect(withEntries(text, { s: { b: 2 } })).toBe(expected);
});

it.each([
  [Buffer.from("\uFEFF{}", "utf16le"), "not UTF-8"],
  [Buffer.from('{"name":"é"}', "latin1"), "not UTF-8"],
  ['{"a":1,}', "JSON"],
  ["[]", "a JSON object"],
  ['{"devDependencies":[]}', '"devDependencies" must be an object'],
])("refuses a file that npm could not read: %#", async (content, reason) => {
  const path = join(scratch({ "package.json": content }), "package.json");
  await expect(readAppPackage(path)).rejects.toThrow(reason);
});
