import * as Predicate from "effect/Predicate";
import { parse, TomlError } from "smol-toml";
import { isHeaderName } from "../../domain/http/header-text.ts";
import { NETLIFY_TOML_COMMENT, type SiteFileName } from "../../domain/site-files/lines.ts";
import { isPathOrUrl } from "../../domain/site-files/request-pattern.ts";

// Translates the rules of netlify.toml into lines of `_redirects` and `_headers`. The parser of
// those files then judges them, so a rule means the same wherever it was written.

export interface NetlifyRules {
  /** The lines to append to each site file. */
  readonly lines: Record<SiteFileName, Array<string>>;
  /** About rules that no line can express. */
  readonly warnings: Array<string>;
}

type Table = Readonly<Record<string, unknown>>;

interface Translation {
  readonly lines: ReadonlyArray<string>;
  /** Whether the rule asks for a login. Such a rule is never left out, however it is written. */
  readonly isGuard?: boolean;
  /** Why the rule, or a part of it, is skipped. It never quotes a value, which may be a password. */
  readonly problems?: ReadonlyArray<string>;
}

const skipped = (problem: string): Translation => ({ lines: [], problems: [problem] });

export const NETLIFY_TOML = "netlify.toml";

const MOST_LEVELS = 100;

export const NESTED_TOO_DEEPLY = `is nested over ${MOST_LEVELS} levels deep`;

/** The TOML parser takes any number of dots in a key, and walking the result would overflow the stack. */
export const isNestedTooDeeply = (value: unknown, levels = MOST_LEVELS): boolean =>
  typeof value === "object" &&
  (levels === 0 ||
    Object.values(value ?? {}).some((inner) => isNestedTooDeeply(inner, levels - 1)));

const asTable = (value: unknown): Table => (Predicate.isObject(value) ? value : {});

const hasKeyAnywhere = (value: unknown, name: RegExp): boolean =>
  typeof value === "object" &&
  Object.entries(value ?? {}).some(([key, inner]) => name.test(key) || hasKeyAnywhere(inner, name));

/** A path or URL as one word of a line. Undefined if the value is no text. */
function pathWord(value: unknown): string | undefined {
  if (typeof value !== "string" || value.trim() === "") return undefined;
  const word = value.trim().replace(/\s/g, encodeURIComponent);
  return isPathOrUrl(word) ? word : `/${word}`;
}

const queryWord = ([name, value]: [string, unknown]): string =>
  `${encodeURIComponent(name)}=${encodeURIComponent(String(value)).replace(/^%3A/, ":")}`;

/** An unknown condition counts too, since it may be a misspelt role. */
function asksForLogin({ conditions = {}, ...options }: Table): boolean {
  if (!Predicate.isObject(conditions) || hasKeyAnywhere(options, /^roles?$/i)) return true;
  return Object.keys(conditions).some((name) => !/^(?:country|language|cookie)$/i.test(name));
}

function translateRedirect(rule: Table): Translation {
  // Netlify still reads the names that these keys once had.
  const { origin, from = origin, destination, to = destination, ...others } = rule;
  const { parameters, params = parameters, query = params, ...options } = others;
  const { status = 301, force = false, sign, signing = sign, signed = signing } = options;
  const [fromWord, toWord] = [pathWord(from), pathWord(to)];
  const statusWord = `${parseInt(String(status))}${String(force) === "true" ? "!" : ""}`;
  const words = [fromWord, ...Object.entries(asTable(query)).map(queryWord), toWord, statusWord];
  const line = words.filter((word) => word !== undefined).join(" ");

  if (asksForLogin(options))
    return { isGuard: true, lines: [`${fromWord ? line : "/*"} Role=any`] };
  if (fromWord === undefined) return skipped('it has no "from"');
  if (toWord === undefined && !(fromWord.endsWith("/*") && statusWord.startsWith("200")))
    return skipped('it has no "to"');
  if (/^(?!https?:)[a-z]+:/i.test(String(to)))
    return skipped('its "to" must be a path, or start with "https://"');
  if (query !== undefined && !Predicate.isObject(query))
    return skipped('its "query" must be a table, as in { id = ":id" }');
  if (Object.keys(asTable(options.conditions)).length > 0)
    return skipped("conditions such as Country and Language are not supported");
  return signed ? skipped("a signed proxy is not supported") : { lines: [line] };
}

/** A value may be a list, or run over several lines. Undefined if it is neither text nor a number. */
function headerValue(value: unknown): string | undefined {
  const parts: ReadonlyArray<unknown> = Array.isArray(value) ? value : [value];
  if (parts.some((part) => typeof part === "object")) return undefined;
  return parts.map((part) => String(part).trim().replace(/\s+/g, " ")).join(", ");
}

function translateHeaders(rule: Table): Translation {
  const path = pathWord(rule.for);
  const isGuard = hasKeyAnywhere(rule, /basic.?auth/i);
  // The password is not used, so it is not stored either.
  const guardLines = isGuard ? ["  Basic-Auth: (left out)"] : [];
  if (path === undefined)
    return isGuard ? { isGuard, lines: ["/*", ...guardLines] } : skipped('it has no "for"');

  const lines: Array<string> = [];
  const problems: Array<string> = [];
  if (!isGuard && !Predicate.isObject(rule.values)) problems.push("it has no [headers.values]");
  for (const [key, written] of Object.entries(asTable(rule.values))) {
    const [name, value] = [key.trim(), headerValue(written)];
    if (/basic.?auth/i.test(name)) continue;
    if (!isHeaderName(name) || name.startsWith("#")) problems.push("a header's name is not valid");
    else if (value === undefined) problems.push(`the value of ${name} must be text`);
    else if (value === "") problems.push(`${name} has no value`);
    else lines.push(`  ${name}: ${value}`);
  }
  lines.push(...guardLines);
  return { isGuard, problems, lines: lines.length > 0 ? [path, ...lines] : [] };
}

/**
 * A site file from `releases export` still has the rules that an earlier publish appended. They
 * come first, so they would win over what netlify.toml says now. This leaves them out, except for
 * a guard that `added` lacks: the export may be published from another project.
 */
export function withoutEarlierRules(
  lines: ReadonlyArray<string>,
  added: ReadonlyArray<string>,
): Array<string> {
  // The comment, the redirect or the path, and the path's indented headers.
  const appendedRule = new RegExp(`^${NETLIFY_TOML_COMMENT}\\d+\\n(.+\\n(?:  .+\\n)*)`, "gm");
  const rulesOf = (text: string) => Array.from(text.matchAll(appendedRule), ([, rule]) => rule);
  const current = new Set(rulesOf(`${added.join("\n")}\n`));
  return lines
    .join("\n")
    .replace(appendedRule, (whole, rule: string) =>
      / Role=|basic.?auth/i.test(rule) && !current.has(rule) ? whole : "",
    )
    .split("\n");
}

const KINDS = [
  { key: "redirects", pathKey: "from", file: "_redirects", translate: translateRedirect },
  { key: "headers", pathKey: "for", file: "_headers", translate: translateHeaders },
] as const;

/**
 * The line at which each of a list's rules starts. The parser gives no positions, so this looks
 * for `[[redirects]]`, or in an inline list for `from =`. At worst it gives the list's own line.
 */
function startLines(
  lines: ReadonlyArray<string>,
  listName: string,
  pathKey: string,
  count: number,
): Array<number> {
  const code = lines.map((line) => line.replace(/[\s"']/g, "").split("#", 1)[0] ?? "");
  const linesWith = (countIn: (line: string) => number) =>
    code.flatMap((line, index) => Array<number>(countIn(line)).fill(index + 1));
  const inlineKey = new RegExp(`[{,]${pathKey}=`, "g");
  const candidates = [
    linesWith((line) => Number(line === `[[${listName}]]`)),
    linesWith((line) => line.match(inlineKey)?.length ?? 0),
  ];
  const listLine = code.findIndex((line) => line.includes(listName)) + 1 || 1;
  return candidates.find((found) => found.length === count) ?? Array(count).fill(listLine);
}

/** Gives the rules, or the reason to refuse the file whole: a part of it could lack a guard. */
export function translateNetlifyToml(lines: ReadonlyArray<string>): NetlifyRules | string {
  let config: Table;
  try {
    config = parse(lines.join("\n"));
  } catch (cause) {
    if (!(cause instanceof TomlError)) throw cause;
    // The message's later lines quote the file, which may hold a password.
    const parserReason = cause.message.split("\n", 1)[0]?.replace("Invalid TOML document: ", "");
    const reason = /[\u00a0\u2018\u2019\u201c\u201d]/.test(lines[cause.line - 1] ?? "")
      ? `${parserReason}; the line has a no-break space or a curly quote`
      : parserReason;
    return `line ${cause.line} is not valid TOML (${reason})`;
  }

  if (isNestedTooDeeply(config)) return `it ${NESTED_TOO_DEEPLY}`;

  const rules: NetlifyRules = { lines: { _redirects: [], _headers: [] }, warnings: [] };
  const contexts = Object.entries(asTable(config.context));
  const sections: Array<[prefix: string, section: unknown]> = [
    ["", config],
    ...contexts.map(([name, section]): [string, unknown] => [`context.${name}.`, section]),
  ];
  for (const [prefix, section] of sections) {
    for (const { key, pathKey, file, translate } of KINDS) {
      const list = asTable(section)[key] ?? [];
      if (!Array.isArray(list) || !list.every(Predicate.isObject))
        return `each of its ${key} must start with [[${prefix}${key}]], in double brackets`;
      const starts = startLines(lines, prefix + key, pathKey, list.length);
      list.forEach((rule, index) => {
        let translation = translate(rule);
        if (prefix !== "" && !(translation.isGuard && prefix === "context.production."))
          translation = skipped("rules for one deploy context are not supported");
        const place = `netlify.toml line ${starts[index]}`;
        const verb = translation.lines.length > 0 ? "is partly skipped" : "is skipped";
        for (const problem of translation.problems ?? [])
          rules.warnings.push(`${place} ${verb}: ${problem}`);
        if (translation.lines.length > 0)
          rules.lines[file].push(NETLIFY_TOML_COMMENT + starts[index], ...translation.lines);
      });
    }
  }
  return rules;
}
