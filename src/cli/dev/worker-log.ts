import * as Predicate from "effect/Predicate";
import { releasesKey } from "../../domain/releases/keys.ts";
import { NO_RELEASE } from "../../layers/bucket/releases/follow-channels.ts";
import { parseJson } from "../../support/text.ts";

/** The channel that the Worker has found no release on, if that is what this log line says. */
export function emptyChannelIn(line: string): { root: string; channel: string } | undefined {
  const entry = parseJson(line);
  if (!Predicate.isObject(entry) || entry.message !== NO_RELEASE) return undefined;
  const [root = "", channel = ""] = String(entry.key).split(releasesKey("", "channels"));
  return { root, channel };
}

/** Puts one of the Worker's JSON log lines into words. Any other line stays as it is. */
export function readableLog(line: string): string {
  const entry = parseJson(line);
  if (!Predicate.isObject(entry) || !Predicate.isString(entry.message)) return line;
  const { level, message, cause, ...rest } = entry;
  const fields = Object.entries(rest).map(([name, value]) => `${name} ${JSON.stringify(value)}`);
  return [
    `${level === "warn" ? "warning" : String(level)}: ${message}`,
    fields.length > 0 ? ` (${fields.join(", ")})` : "",
    cause === undefined ? "" : `\n${String(cause)}`.replaceAll("\n", "\n  "),
  ].join("");
}
