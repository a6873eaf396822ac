import { signIns } from "./sign-in.ts";

// Who may read which file, as the config's author meant it. Nothing here comes from src/, so that a
// fault in the server's matching is not repeated in the test.

function matchesAsWritten(source: string | RegExp, path: string, flags = "i"): boolean {
  if (source instanceof RegExp) return path.search(source) !== -1;
  const pieces = { "{": "(?:", "}": ")?", "*": ".+", ":": "[^/]+", ".": "\\." };
  const regexp = source.replace(/[{}.]|[*:]\w+/g, (token) => pieces[token[0]]);
  return new RegExp(`^${regexp}/?$`, flags).test(path);
}

/** A source that protects or denies means the file, folder or page that it names, in any spelling. */
function names({ basePath, cleanUrls }, source: string | RegExp, path: string): boolean {
  if (source instanceof RegExp) return matchesAsWritten(source, path);
  const typed = decodeURIComponent(source);
  const spellings = basePath && typed.startsWith(basePath) ? [typed.slice(basePath.length)] : [];
  const segments = path.split("/");
  const above = segments.map((_, depth) => `${segments.slice(0, depth + 1).join("/")}/`);
  const page = cleanUrls && path.replace(/\.(?:html|txt|md|json)$/, "");
  const meant = [...above, ...(page ? [`${page}/`, `${page}.html`] : [])];
  return [typed, ...spellings].some((spelling) => {
    const folder = spelling.replace(/\/[*:]\w+$|\/$/, "");
    return meant.some((one) => matchesAsWritten(spelling, one) || matchesAsWritten(folder, one));
  });
}

const covers = (options, rule, path: string) =>
  rule.signIn === "public"
    ? matchesAsWritten(rule.source, path, "")
    : names(options, rule.source, path);

const isForHost = (pattern: string | undefined, host: string) =>
  pattern === undefined ||
  new RegExp(`^${pattern.replaceAll(".", "\\.").replace(/:\w+/g, "[^.]+")}$`, "i").test(host);

const isPreview = ({ releases }, host: string) =>
  !!releases?.previewHost && isForHost(releases.previewHost, host);

const closesPreviews = (options, { host, source, signIn }) =>
  signIn !== "public" &&
  source === "/{*path}" &&
  host !== undefined &&
  host === options.releases?.previewHost;

/** The file or folder that a source names, if it has no capture but at its end. */
function literalOf(source: string | RegExp): string | undefined {
  const literal = String(source).replace(/\/?\{\/?\*\w+\}$|\/[*:]\w+$|\/$/, "");
  return source instanceof RegExp || /[*:]|^\/base/.test(literal)
    ? undefined
    : `${literal.toLowerCase()}/`;
}

function plainlyHolds(outer, inner): boolean {
  const [folder, part] = [literalOf(outer.source), literalOf(inner.source)];
  return folder === "/" || (folder !== undefined && !!part?.startsWith(folder));
}

/**
 * The rules that may decide a path under a host. A rule for a part goes before one for the whole,
 * wherever it stands. Where it is not plain that one rule lies within another, either may decide.
 */
export function rulesFor({ options, rules }, host: string, path: string) {
  const [first, ...later] = rules.filter(
    (rule) => isForHost(rule.host, host) && covers(options, rule, path),
  );
  if (first === undefined) return [];
  const rivals = later.filter(
    (rule) => rule.signIn !== "public" && (first.signIn === "public" || !plainlyHolds(rule, first)),
  );
  const isPart = (rule) =>
    literalOf(rule.source) !== undefined && plainlyHolds(first, rule) && !plainlyHolds(rule, first);
  return rivals.some(isPart) ? rivals : [first, ...rivals];
}

/** A `.gz` is under its original's rules, unless a rule names it as an exception in its folder. */
function namesFor(world, path: string): string[] {
  if (!path.endsWith(".gz")) return [path];
  const { options, visitor } = world;
  const [original, folder] = [path.slice(0, -3), path.replace(/[^/]*$/, "")];
  const [ofCopy] = rulesFor(world, visitor.host, path);
  const [ofOriginal] = rulesFor(world, visitor.host, original);
  const isException =
    !options.precompressed?.includes("gzip") &&
    ofCopy &&
    ofOriginal &&
    ofCopy !== ofOriginal &&
    covers(options, ofOriginal, folder);
  return isException ? [path] : [path, original];
}

/** Whether the host is one that the owner did not choose, and another host's rule names the path. */
function isClosedByOtherHost({ options, rules, visitor: { host } }, path: string): boolean {
  const forPaths = rules.filter(
    (rule) => !closesPreviews(options, rule) && covers(options, rule, path),
  );
  return (
    (host.endsWith(".workers.dev") || isPreview(options, host)) &&
    !forPaths.some((rule) => isForHost(rule.host, host)) &&
    forPaths.length > 0 &&
    forPaths.every(({ signIn }) => signIn !== "public")
  );
}

/** Whether the file's own rule has moved away, and no rule but one that closes a host is left. */
const wasProtected = ({ options, rules, rename, loginPaths }, path: string): boolean =>
  rename !== undefined &&
  path.startsWith(`${rename.folder}/`) &&
  !(options.siteFiles && loginPaths.length > 0) &&
  !rules.some(
    (rule) =>
      !(rule.host && rule.source === "/{*path}" && rule.signIn !== "public") &&
      [path, path.replace(/\.gz$/, "")].some((name) => covers(options, rule, name)),
  );

/** Why the visitor may not read the file at `path`. Undefined if they may. */
export function whyClosed(world, path: string): string | undefined {
  const { options, rules, denied, loginPaths, visitor } = world;
  if (options.siteFiles && /^\/_(?:headers|redirects)$/.test(path)) return "a site file";
  if (options.dotfiles !== "allow" && path.includes("/.env")) return "a secret";
  if (world.wrapperHides && path.startsWith(world.wrapperHides)) return "hidden by the wrapper";
  if (wasProtected(world, path)) return "protected before its folder was renamed";

  for (const name of namesFor(world, path)) {
    if (denied.some((source) => names(options, source, name))) return "denied";
    if (isClosedByOtherHost(world, name)) return "protected under another host";
    const deciding = rulesFor(world, visitor.host, name);
    if (deciding.length === 0) {
      const hadLogin = loginPaths.some((line) =>
        matchesAsWritten(line.replace("*", "*splat"), name),
      );
      if (options.siteFiles && hadLogin) return "closed by a site file";
      continue;
    }
    const letsIn = (rule) =>
      rule.signIn === "public" ||
      (rule === rules[visitor.rule] && (signIns[rule.signIn].opens?.(name, world, rule) ?? true));
    if (!deciding.some(letsIn)) return "protected";
  }
  return undefined;
}
