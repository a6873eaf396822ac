import { expect, it } from "vitest";
import { readableLog } from "../../../src/cli/dev/worker-log.ts";
import { parseExpiry } from "../../../src/cli/commands/sign.ts";
import { printable } from "../../../src/cli/terminal.ts";

it.each([
  ["30s", "1970-01-01T00:00:31.000Z"],
  ["15m", "1970-01-01T00:15:01.000Z"],
  ["12h", "1970-01-01T12:00:01.000Z"],
  ["7d", "1970-01-08T00:00:01.000Z"],
  ["2030-01-31T12:00+02:00", "2030-01-31T10:00:00.000Z"],
  ["2030-01-31T12:00", undefined],
  ["2030-02-30T12:00Z", undefined],
  ["3600", undefined],
  ["99999999999999d", undefined],
])("reads the expiry %s", (text, expected) => {
  expect(parseExpiry(text, 1000)?.toISOString()).toBe(expected);
});

it.each([
  [
    `{"level":"warn","message":"Retrying","operation":"get","attempt":2,"cause":"one\\ntwo"}`,
    'warning: Retrying (operation "get", attempt 2)\n  one\n  two',
  ],
  [`{"level":"info","message":"Done"}`, "info: Done"],
  ["not JSON", "not JSON"],
  ["null", "null"],
])("words the log line %s", (line, expected) => {
  expect(readableLog(line)).toBe(expected);
});

it("shows control characters instead of sending them to the terminal", () => {
  expect(printable("é\x1b[2J\r\n")).toBe("é\\x1b[2J\\x0d\n");
  expect(printable("a\u202Efdp.exe\u2028\u2066 👩‍💻")).toBe("a\\u202efdp.exe\\u2028\\u2066 👩‍💻");
});
