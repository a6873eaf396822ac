// The logins of a site's earlier host that this server does not apply.
import * as Effect from "effect/Effect";
import { parse as parseToml } from "smol-toml";
import { lastSegment } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { isForEveryHost } from "../../../domain/rules/guards.ts";
import { SITE_FILES } from "../../../domain/site-files/lines.ts";
import {
  foldCase,
  globOf,
  type RequestPattern,
} from "../../../domain/site-files/request-pattern.ts";
import { parseSiteFile } from "../../../domain/site-files/site-files.ts";
import { guardsWithoutAuthRule } from "../../../layers/router/site-files/guards.ts";
import { nfc, utf8 } from "../../../support/text.ts";
import { listed } from "../../../support/wording.ts";
import type { FolderError } from "../../errors.ts";
import { NETLIFY_TOML, translateNetlifyToml } from "../netlify-toml.ts";
import { addAuthRules, patternOf } from "../site-file-advice.ts";
import type { SourceReader } from "../source.ts";
import { type Hazard, readText, type ScannedSource } from "./hazard.ts";
import { type NameTest, restrictedNames } from "./htaccess.ts";

export interface OldLogin {
  /** The file that asks for the login, as a message names it. */
  readonly origin: string;
  /** What the paths that it guarded start with, below the top of the source. */
  readonly start: string;
  /** Set if it guarded only the files with such names. */
  readonly names?: NameTest;
  /** Files of the source that may hold its passwords. */
  readonly secrets: ReadonlyArray<string>;
}

type Finder = (source: ScannedSource) => Effect.Effect<Array<OldLogin>, FolderError>;

const MOST_RULES = 100;

const LOGIN_FILE = /(?:^|\/)(?:\.htaccess|_headers|_redirects|netlify\.toml)$/;
const CODE = /\.[cm]?[jt]sx?$/;
const MIDDLEWARE = /^functions\/(?:.*\/)?_middleware\.\w+$/;
const EDGE_FUNCTION = /^netlify\/edge-functions\/([^/]+?)(?:\/(?:index|\1))?\.\w+$/;

const folderOf = (name: string): string => name.slice(0, name.lastIndexOf("/") + 1);

/** The text of a path pattern up to its first wildcard, without the leading slash. */
const literalStart = (pattern: string): string => pattern.replace(/^\/|[*:([{].*/gs, "");

function guardsIn(name: string, text: string): ReadonlyArray<RequestPattern> | "unclear" {
  const toml = name === NETLIFY_TOML ? translateNetlifyToml(text.split(/\r\n?|\n/)) : undefined;
  const parsed = SITE_FILES.map((file) => {
    if (typeof toml === "string") return toml;
    const lines = toml?.lines[file].join("\n") ?? (file === name ? text : "");
    return parseSiteFile(file, utf8(lines), { siteFiles: "netlify", urlStyle: undefined });
  });
  if (parsed.every((file) => typeof file !== "string"))
    return parsed.flatMap((file) => file.guarded);
  return /basic.?auth|\brole\s*=/i.test(text) ? "unclear" : [];
}

/** A login file that lies in the source guards its own folder. */
const loginsInFolders: Finder = Effect.fnUntraced(function* ({ reader, base, ...source }) {
  const logins: Array<OldLogin> = [];
  for (const name of [...source.files.keys(), ...source.denied, ...source.ignored]) {
    if (!LOGIN_FILE.test(name)) continue;
    const [start, kind] = [folderOf(name), lastSegment(name)];
    // At the top of the site, the lines of these files say which paths they guard.
    if (base + start === "/" && kind !== ".htaccess") continue;
    const text = (yield* readText(reader, name, limits.siteFileBytes)).replaceAll("\0", "");
    const login = {
      origin: reader.pathOf(name),
      start,
      secrets: [name, `${start}.htpasswd`],
    };
    if (kind === ".htaccess") {
      logins.push(...restrictedNames(text).map((names) => ({ ...login, names })));
    } else if (guardsIn(kind, text).length > 0) logins.push(login);
  }
  return logins;
});

/** The source and, for a whole site, the folders of its project. The nearest comes first. */
const projectOf = ({ reader, base }: ScannedSource): Array<SourceReader> =>
  base === "/" ? [reader, ...reader.parents] : [reader];

/** Without `"siteFiles": "netlify"`, nothing else reads the passwords and roles in netlify.toml. */
const loginsInNetlifyToml: Finder = Effect.fnUntraced(function* (source) {
  const { reader, site, base } = source;
  if (base !== "/" || (site.settings.siteFiles === "netlify" && reader.folder)) return [];
  for (const folder of projectOf(source)) {
    const text = yield* readText(folder, NETLIFY_TOML, limits.siteFileBytes);
    if (text === "") continue;
    const guards = guardsIn(NETLIFY_TOML, text.replaceAll("\0", ""));
    const login = { origin: folder.pathOf(NETLIFY_TOML), secrets: [NETLIFY_TOML] };
    if (guards === "unclear") return [{ ...login, start: "" }];
    return guards.map((guard) => ({
      ...login,
      start: globOf(guard)[0]?.slice(1) ?? "",
      // `start` is wider than a line such as /*.pdf, which a rule of the same shape satisfies.
      names: guardsWithoutAuthRule([guard], site.router).length > 0 ? undefined : () => false,
    }));
  }
  return [];
});

/** The paths that netlify.toml gives to an edge function. */
function declaredPaths(toml: string, name: string): Array<string> {
  try {
    const declarations = [parseToml(toml).edge_functions].flat() as Array<Record<string, unknown>>;
    return declarations.filter((one) => one.function === name).map(({ path }) => `${path ?? "/"}`);
  } catch {
    return [];
  }
}

/** The paths in an edge function's `export const config = { path: … }`. */
function inlinePaths(code: string): Array<string> {
  const paths = /\bconfig\b[^=]*=\s*\{[^}]*?\bpath["']?:\s*(\[[^\]]*|[^,}]*)/.exec(code)?.[1] ?? "";
  return Array.from(paths.matchAll(/["'`](\/[^"'`]*)/g), ([, path = ""]) => path);
}

/** Nobody can tell from its code whether a function is a login, so each counts as one. */
const loginsInFunctions: Finder = Effect.fnUntraced(function* (source) {
  const isLeftOut = (name: string): boolean =>
    !/^(?:functions\/|netlify\/(?:$|edge-functions\/))/.test(name) ||
    name.includes("node_modules/");
  const logins: Array<OldLogin> = [];
  for (const folder of projectOf(source)) {
    // The folder above a site may not be ours to list.
    const scan = yield* Effect.orElseSucceed(folder.scan({ isLeftOut }), () => undefined);
    const code = [...(scan?.files.keys() ?? [])].filter((name) => CODE.test(name));
    const secrets = folder === source.reader ? code : [];
    for (const name of code) {
      const edgeFunction = EDGE_FUNCTION.exec(name)?.[1];
      if (!edgeFunction && !MIDDLEWARE.test(name)) continue;
      const paths = edgeFunction
        ? [
            ...inlinePaths(yield* readText(folder, name, limits.siteFileBytes)),
            ...declaredPaths(
              yield* readText(folder, NETLIFY_TOML, limits.siteFileBytes),
              edgeFunction,
            ),
          ]
        : [folderOf(name).slice("functions".length)];
      for (const path of paths.length > 0 ? paths : ["/"])
        logins.push({ origin: folder.pathOf(name), start: literalStart(path), secrets });
    }
  }
  return logins;
});

export const findOldLogins: Finder = (source) =>
  Effect.map(
    Effect.forEach([loginsInFolders, loginsInNetlifyToml, loginsInFunctions], (find) =>
      find(source),
    ),
    (found) => found.flat(),
  );

/** The `source` of a rule that guards a file as the login did: with its folder, or alone. */
function sourceFor(base: string, name: string, { start, names }: OldLogin): string {
  const path = base + name;
  const folderEnd = names ? -1 : path.indexOf("/", base.length + nfc(start).length - 1);
  return patternOf(folderEnd < 0 ? [path] : [path.slice(0, folderEnd + 1), "*", ""]);
}

/** The files that an old login guarded, and that no rule guards or opens on purpose. */
export function openedByOldLogins(
  { site, base, files }: ScannedSource,
  logins: ReadonlyArray<OldLogin>,
): Hazard | undefined {
  if (logins.length === 0) return undefined;
  const open = Array.from(files.keys(), (name) => [nfc(name), foldCase(name)] as const).filter(
    ([name]) => !site.router.guards(base + name).some(isForEveryHost),
  );
  const [origins, sources] = [new Set<string>(), new Set<string>()];
  for (const login of logins) {
    const start = foldCase(login.start);
    for (const [name, folded] of open) {
      if (!folded.startsWith(start) || login.names?.(lastSegment(name)) === false) continue;
      origins.add(login.origin);
      sources.add(sourceFor(base, name, login));
    }
  }
  if (origins.size === 0) return undefined;
  return {
    problem: `These files may have kept visitors out on the site's earlier host. They do nothing here, so what they guarded would be public:\n${listed([...origins])}`,
    advice: `${addAuthRules([...sources].slice(0, MOST_RULES))}\nIf those paths are for everyone, give the rule "public": true in place of "users".`,
  };
}
