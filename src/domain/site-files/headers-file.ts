import { checkHeaderName } from "../config/fields.ts";
import { type HeaderPair, isHeaderName } from "../http/header-text.ts";
import { type FileLine, readLines, withoutComment } from "./lines.ts";
import type { Dialect, ParsedFile } from "./redirects-file.ts";
import {
  guardedPattern,
  isPathOrUrl,
  parsePattern,
  REPEATED_NAME,
  repeatsName,
  type RequestPattern,
} from "./request-pattern.ts";

/** A path and the header lines below it. Header names are in lower case. */
export interface HeaderBlock extends RequestPattern {
  readonly set: Array<HeaderPair>;
  readonly removed: Array<string>;
}

const BASIC_AUTH = /^[^\w/!]{0,3}basic-auth(?![\w-])|\sbasic-auth:/i;

const NOT_A_HEADER = 'it is neither a path nor "Name: value"';

/** Gives a new block for a path line, or the reason to skip the line. */
function startBlock(text: string, fileLine: FileLine, isNetlify: boolean): HeaderBlock | string {
  const pattern = parsePattern(text, fileLine);
  if (typeof pattern === "string") return pattern;
  if (pattern.host && (isNetlify || pattern.scheme !== "https:"))
    return isNetlify ? "it must be a path, not a URL" : 'a URL must start with "https://"';
  return !isNetlify && repeatsName(pattern) ? REPEATED_NAME : { ...pattern, set: [], removed: [] };
}

/** Adds a "Name: value" or "! Name" line to the block, or gives the reason to skip the line. */
function addHeader(
  block: HeaderBlock | undefined,
  text: string,
  isNetlify: boolean,
): string | undefined {
  const [, removalMark, writtenName = "", value] = /^(!\s)?([^:]*)(?::(.*))?$/s.exec(text) ?? [];
  const name = writtenName.trim().toLowerCase();
  if (!isHeaderName(name) || !removalMark === (value === undefined)) return NOT_A_HEADER;
  if (!block) return "it has no valid path above it";
  if (removalMark && isNetlify) return "Netlify does not remove headers";
  const problem = value === "" ? "it has no value" : checkHeaderName(name);
  if (problem) return problem;
  if (value === undefined) block.removed.push(name);
  else block.set.push([name, value.trim()]);
  return undefined;
}

/** On Cloudflare a repeated path replaces the earlier block, and takes that block's place in the order. */
function withoutReplacedBlocks(blocks: ReadonlyArray<HeaderBlock>): Array<HeaderBlock> {
  const last = new Map<string, HeaderBlock>();
  for (const block of blocks) {
    const key = JSON.stringify([block.host, block.path]);
    if (block.set.length + block.removed.length > 0)
      last.set(key, { ...block, order: last.get(key)?.order ?? block.order });
  }
  return [...last.values()];
}

export function parseHeaders(
  lines: ReadonlyArray<string>,
  { siteFiles }: Dialect,
): ParsedFile<HeaderBlock> {
  const isNetlify = siteFiles === "netlify";
  const blocks: Array<HeaderBlock> = [];
  const guarded: Array<RequestPattern> = [];
  let block: HeaderBlock | undefined;
  /** The paths that a password on this line would guard. `undefined` stands for an unclear path. */
  let pathsAbove: Array<string | undefined> = [undefined];
  let pathIndent = Infinity;
  let followsPath = false;

  const skipped = readLines("_headers", lines, (text, fileLine) => {
    const isPath = isPathOrUrl(text);
    const sharesBlock = followsPath;
    followsPath = isPath;
    if (BASIC_AUTH.test(text)) {
      for (const path of isPath ? [undefined] : pathsAbove.splice(0))
        guarded.push(guardedPattern(path, fileLine));
      return undefined;
    }
    if (!isPath) {
      const problem = addHeader(block, text, isNetlify);
      // The line may be a path that lacks its leading slash.
      if (problem === NOT_A_HEADER) pathsAbove.push(undefined);
      return problem;
    }
    // An indented path may be the rest of a header's value, and two paths in a row may share their
    // headers. In both cases a password further down guards the earlier path too.
    const indent = lines[fileLine.order - 1]?.search(/\S/) ?? 0;
    if (!sharesBlock && indent <= pathIndent) [pathsAbove, pathIndent] = [[], indent];
    const path = withoutComment(text);
    const started = startBlock(path, fileLine, isNetlify);
    pathsAbove.push(path);
    block = typeof started === "string" ? undefined : started;
    return typeof started === "string" ? started : void blocks.push(started);
  });
  return { rules: isNetlify ? blocks : withoutReplacedBlocks(blocks), guarded, skipped };
}
