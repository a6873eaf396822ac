import { stat } from "node:fs/promises";
import { join } from "node:path";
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
import { decodeText, isGarbled, NOT_UTF8 } from "../../support/text.ts";
import { tryOnDisk, FolderError } from "../errors.ts";
import type { FolderFile } from "./folder-contents.ts";
import {
  NETLIFY_TOML,
  type NetlifyRules,
  translateNetlifyToml,
  withoutEarlierRules,
} from "./netlify-toml.ts";
import { findProjectFile } from "./project-file.ts";
import { readUpTo } from "./source.ts";
import { holdsRoot } from "./scan.ts";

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

/** Undefined if there is no file at the path. */
const readRulesFile = Effect.fnUntraced(function* (path: string | undefined) {
  const stats = path && (yield* Effect.promise(() => stat(path).catch(() => undefined)));
  if (!stats || !stats.isFile()) return undefined;
  const bytes = yield* tryOnDisk(`read "${path}"`, () => readUpTo(path, limits.siteFileBytes));
  return { bytes, modified: stats.mtimeMs };
});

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

/** Undefined if there is no such file, or it has no rules. */
const readNetlifyToml = Effect.fnUntraced(function* (
  path: string | undefined,
): Effect.fn.Return<NetlifyToml | undefined, FolderError> {
  const file = yield* readRulesFile(path);
  if (file === undefined) return undefined;
  const rules =
    file.bytes.length > limits.siteFileBytes
      ? `it is larger than ${limits.siteFileBytes} bytes`
      : (garbledLine(file.bytes) ?? translateNetlifyToml(splitLines(file.bytes)));
  if (typeof rules === "string") return yield* cannotUse(path, rules);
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
    bytes: Buffer.from(`${lines.join("\n")}\n`),
    modified: Math.max(own?.modified ?? 0, modified),
  };
}

/**
 * Reads the site files that `pathOf` finds on disk or `inMemory` has, and the netlify.toml of the
 * project that `folder` belongs to. Fails on a file that the server would refuse.
 */
export const readSiteFiles = Effect.fnUntraced(function* (
  pathOf: (name: SiteFileName) => string | undefined,
  settings: SiteSettings,
  folder?: string,
  inMemory?: (name: SiteFileName) => RulesFile | undefined,
): Effect.fn.Return<LocalSiteFiles, FolderError> {
  const isNetlify = settings.siteFiles === "netlify";
  const tomlPath = folder && findProjectFile(folder, NETLIFY_TOML);
  const toml = yield* isNetlify
    ? readNetlifyToml(tomlPath)
    : Effect.orElseSucceed(readNetlifyToml(tomlPath), () => undefined);
  const applied = isNetlify ? toml : undefined;

  const names: Array<SiteFileName> = [];
  const files: Array<SiteFiles> = [];
  const merged = new Map<SiteFileName, RulesFile>();
  for (const name of SITE_FILES) {
    const own = inMemory?.(name) ?? (yield* readRulesFile(pathOf(name)));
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

/** The site files of a folder as `dev` reads it. */
export const siteFilesIn = (
  folder: string,
  settings: SiteSettings,
): Effect.Effect<LocalSiteFiles, FolderError> =>
  readSiteFiles(
    (name) => join(folder, holdsRoot(folder, settings.root) ? settings.root : "", name),
    settings,
    folder,
  );
