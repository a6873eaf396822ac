import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import {
  SITE_FILES,
  type SiteFileName,
  splitLines,
  withoutComment,
} from "../../domain/site-files/lines.ts";
import {
  joinSiteFiles,
  parseSiteFile,
  type SiteFiles,
} from "../../domain/site-files/site-files.ts";
import { decodeText, isGarbled, NOT_UTF8, utf8 } from "../../support/text.ts";
import { FolderError } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import { type NetlifyRules, translateNetlifyToml, withoutEarlierRules } from "./netlify-toml.ts";

export interface RulesFile {
  readonly bytes: Uint8Array;
  /** In milliseconds since 1970. */
  readonly modified: number;
}

export interface LocalSiteFiles extends SiteFiles {
  /** The ones that exist in the folder. */
  readonly names: ReadonlyArray<SiteFileName>;
  /** The path of the project's netlify.toml, if it has rules. Only Netlify's dialect applies them. */
  readonly netlifyToml: string | undefined;
  /** Those of `warnings` that the Worker cannot log, since their rules are never stored. */
  readonly tomlWarnings: ReadonlyArray<string>;
  /** Site files with the rules of netlify.toml appended. They are stored in place of the folder's. */
  readonly merged: ReadonlyMap<SiteFileName, RulesFile>;
}

const cannotUse = (path: string | undefined, reason: string): FolderError =>
  new FolderError({ message: `Cannot use "${path}": ${reason}.` });

/** Names the first line in another encoding. An accent in a comment does no harm. */
function garbledLine(bytes: Uint8Array): string | undefined {
  const index = decodeText(bytes)
    .split(/\r\n?|\n/)
    .findIndex((line) => line.includes("\0") || isGarbled(withoutComment(` ${line}`)));
  return index < 0 ? undefined : `line ${index + 1} ${NOT_UTF8}`;
}

/** Names the first line that a word processor has quoted. Within a word or a string, ’ is just text. */
function curlyLine(bytes: Uint8Array): string | undefined {
  const index = splitLines(bytes).findIndex((line) =>
    /[\s:;,=(][\u2018-\u201e]/.test(withoutComment(` ${line}`).replace(/"[^"]*"/g, "")),
  );
  if (index < 0) return undefined;
  return `line ${index + 1} has a curly quote; type a straight one (' or "), or none around a path`;
}

type NetlifyToml = NetlifyRules & { readonly modified: number };

export interface SiteFileSource {
  /** A file's name for messages. */
  readonly pathOf: (name: SiteFileName) => string | undefined;
  readonly read: (name: SiteFileName) => Effect.Effect<RulesFile | undefined, FolderError>;
  /** The project's netlify.toml. */
  readonly toml?:
    | { readonly path: string; readonly read: Effect.Effect<RulesFile | undefined, FolderError> }
    | undefined;
}

/** Undefined if there is no such file, or it has no rules. */
const readNetlifyToml = Effect.fnUntraced(function* (
  toml: SiteFileSource["toml"],
): Effect.fn.Return<NetlifyToml | undefined, FolderError> {
  const file = toml && (yield* toml.read);
  if (file === undefined) return undefined;
  const rules =
    file.bytes.length > limits.siteFileBytes
      ? `it is larger than ${limits.siteFileBytes} bytes`
      : (garbledLine(file.bytes) ?? translateNetlifyToml(splitLines(file.bytes)));
  if (typeof rules === "string") return yield* cannotUse(toml?.path, rules);
  const { lines, warnings } = rules;
  const hasRules = lines._headers.length + lines._redirects.length + warnings.length > 0;
  return hasRules ? { ...rules, modified: file.modified } : undefined;
});

function merge(
  own: RulesFile | undefined,
  added: ReadonlyArray<string>,
  modified: number,
): RulesFile {
  const kept = own ? withoutEarlierRules(splitLines(own.bytes), added) : [];
  if (kept.at(-1) === "") kept.pop();
  const lines = kept.concat(added);
  return {
    bytes: utf8(`${lines.join("\n")}\n`),
    modified: Math.max(own?.modified ?? 0, modified),
  };
}

/** Fails on a file that the server would refuse. */
export const parseSiteFiles = Effect.fnUntraced(function* (
  settings: SiteSettings,
  { pathOf, read, toml: tomlFile }: SiteFileSource,
): Effect.fn.Return<LocalSiteFiles, FolderError> {
  const isNetlify = settings.siteFiles === "netlify";
  const tomlPath = tomlFile?.path;
  const toml = yield* isNetlify
    ? readNetlifyToml(tomlFile)
    : Effect.orElseSucceed(readNetlifyToml(tomlFile), () => undefined);
  const applied = isNetlify ? toml : undefined;

  const names: Array<SiteFileName> = [];
  const files: Array<SiteFiles> = [];
  const merged = new Map<SiteFileName, RulesFile>();
  for (const name of SITE_FILES) {
    const own = yield* read(name);
    if (own) names.push(name);
    let parsed = own && parseSiteFile(name, own.bytes, settings);
    if (typeof parsed === "string") {
      if (settings.siteFiles) return yield* cannotUse(pathOf(name) ?? name, parsed);
      continue;
    }
    const mistake = own && settings.siteFiles && (garbledLine(own.bytes) ?? curlyLine(own.bytes));
    if (mistake) return yield* cannotUse(pathOf(name) ?? name, mistake);
    if (applied && applied.lines[name].length > 0) {
      const file = merge(own, applied.lines[name], applied.modified);
      parsed = parseSiteFile(name, file.bytes, settings);
      if (typeof parsed === "string")
        return yield* cannotUse(tomlPath, `once its rules are added to ${name}, ${parsed}`);
      merged.set(name, file);
    }
    if (parsed) files.push(parsed);
  }
  const joined = joinSiteFiles(files);
  const tomlWarnings = applied?.warnings ?? [];
  const warnings = joined.warnings.concat(tomlWarnings);
  return { ...joined, warnings, tomlWarnings, names, merged, netlifyToml: toml && tomlPath };
});

/** The files to publish, by key, in which the site files hold the rules of netlify.toml too. */
export function withMergedFiles(
  files: ReadonlyMap<string, FolderFile>,
  { merged }: LocalSiteFiles,
  root: string,
): ReadonlyMap<string, FolderFile> {
  if (merged.size === 0) return files;
  const all = new Map(files);
  for (const [name, memory] of merged)
    all.set(root + name, { path: name, size: memory.bytes.length, version: "", memory });
  return all;
}
