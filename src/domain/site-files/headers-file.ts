import { checkHeaderName } from "../config/fields.ts";
import { type HeaderPair, isHeaderName } from "../http/header-text.ts";
import { type Place, readLines, withoutComment } from "./lines.ts";
import type { Meaning, ParsedFile } from "./redirects-file.ts";
import {
  guardedBy,
  isPathOrUrl,
  parseSource,
  REPEATED_NAME,
  repeatsName,
  type Source,
} from "./source.ts";

/** A path and the lines below it. Names are in lower case. */
export interface HeaderBlock extends Source {
  readonly set: Array<HeaderPair>;
  readonly removed: Array<string>;
}

const password = /^[^\w/!]{0,3}basic-auth(?![\w-])|\sbasic-auth:/i;

const NOT_A_HEADER = 'it is neither a path nor "Name: value"';

function startBlock(text: string, place: Place, isNetlify: boolean): HeaderBlock | string {
  const source = parseSource(text, place);
  if (typeof source === "string") return source;
  if (source.host && (isNetlify || source.scheme !== "https:"))
    return isNetlify ? "it must be a path, not a URL" : 'a URL must start with "https://"';
  return !isNetlify && repeatsName(source) ? REPEATED_NAME : { ...source, set: [], removed: [] };
}

/** Gives the reason if it cannot. */
function addHeader(
  block: HeaderBlock | undefined,
  text: string,
  isNetlify: boolean,
): string | undefined {
  const [, removal, typed = "", value] = /^(!\s)?([^:]*)(?::(.*))?$/s.exec(text) ?? [];
  const name = typed.trim().toLowerCase();
  if (!isHeaderName(name) || !removal === (value === undefined)) return NOT_A_HEADER;
  if (!block) return "it has no valid path above it";
  if (removal && isNetlify) return "Netlify does not remove headers";
  const fault = value === "" ? "it has no value" : checkHeaderName(name);
  if (fault) return fault;
  if (value === undefined) block.removed.push(name);
  else block.set.push([name, value.trim()]);
  return undefined;
}

/** On Cloudflare a repeated path replaces the earlier block, and applies in its turn. */
function lastOfEach(blocks: ReadonlyArray<HeaderBlock>): Array<HeaderBlock> {
  const last = new Map<string, HeaderBlock>();
  for (const block of blocks) {
    const key = JSON.stringify([block.host, block.path]);
    if (block.set.length + block.removed.length > 0)
      last.set(key, { ...block, turn: last.get(key)?.turn ?? block.line });
  }
  return [...last.values()];
}

export function parseHeaders(
  lines: ReadonlyArray<string>,
  { siteFiles }: Meaning,
): ParsedFile<HeaderBlock> {
  const isNetlify = siteFiles === "netlify";
  const blocks: Array<HeaderBlock> = [];
  const guarded: Array<Source> = [];
  let block: HeaderBlock | undefined;
  /** The paths that a password here may be meant for. Undefined stands for one that is unclear. */
  let meant: Array<string | undefined> = [undefined];
  let pathIndent = Infinity;
  let followsPath = false;

  const skipped = readLines("_headers", lines, (text, place) => {
    const isPath = isPathOrUrl(text);
    const continues = followsPath;
    followsPath = isPath;
    if (password.test(text)) {
      for (const path of isPath ? [undefined] : meant.splice(0))
        guarded.push(guardedBy(path, place));
      return undefined;
    }
    if (!isPath) {
      const fault = addHeader(block, text, isNetlify);
      // It may be a path that lacks its slash.
      if (fault === NOT_A_HEADER) meant.push(undefined);
      return fault;
    }
    // A path that is indented may be the rest of a value, and two in a row may share what follows.
    const indent = lines[place.line - 1]?.search(/\S/) ?? 0;
    if (!continues && indent <= pathIndent) [meant, pathIndent] = [[], indent];
    const path = withoutComment(text);
    const started = startBlock(path, place, isNetlify);
    meant.push(path);
    block = typeof started === "string" ? undefined : started;
    return typeof started === "string" ? started : void blocks.push(started);
  });
  return { rules: isNetlify ? blocks : lastOfEach(blocks), guarded, skipped };
}
