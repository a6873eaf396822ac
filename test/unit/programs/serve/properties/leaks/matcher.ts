import { signIns } from "./sign-in.ts";

// Who may read which file, as docs/reference/configuration.md and docs/reference/security.md say it. Nothing here comes
// from src/, so that a fault in the server's matching is not repeated in the test.

function matches(source: string | RegExp, path: string): boolean {
  if (source instanceof RegExp) return path.search(source) !== -1;
  const pieces = { "{": "(?:", "}": ")?", "*": ".+", ":": "[^/]+", ".": "\\." };
  const regexp = source.replace(/[{}.]|[*:]\w+/g, (token) => pieces[token[0]]);
  return new RegExp(`^${regexp}/?$`, "i").test(path);
}

const isForHost = (pattern: string | undefined, host: string) =>
  pattern === undefined ||
  new RegExp(`^${pattern.replaceAll(".", "\\.").replace(/:\w+/g, "[^.]+")}$`, "i").test(host);

/** The first rule for a path under a host. */
export const ruleFor = (rules, host: string, path: string) =>
  rules.find((rule) => isForHost(rule.host, host) && matches(rule.source, path));

/** Why the visitor may not read the file at `path`. Undefined if they may. */
export function whyClosed(world, path: string): string | undefined {
  const { options, rules, denied, loginPaths, visitor } = world;
  if (options.siteFiles && /^\/_(?:headers|redirects)$/.test(path)) return "a site file";
  if (options.dotfiles === "deny" && /\/\.(?!well-known\/)/.test(path)) return "a dotfile";
  if (options.dotfiles !== "allow" && path.includes("/.env")) return "a secret";
  if (world.wrapperHides && path.startsWith(world.wrapperHides)) return "hidden by the wrapper";

  const isCopy = path.endsWith(".gz") && options.precompressed?.includes("gzip");
  for (const name of isCopy ? [path, path.slice(0, -3)] : [path]) {
    if (denied.some((source) => matches(source, name))) return "denied";
    const rule = ruleFor(rules, visitor.host, name);
    if (rule === undefined) {
      const hadLogin = loginPaths.some((line) => matches(line.replace("*", "*splat"), name));
      if (options.siteFiles && hadLogin) return "closed by a site file";
    } else if (rule.signIn !== "public") {
      const isLetIn = rule === rules[visitor.rule] && (signIns[rule.signIn].opens?.(name) ?? true);
      if (!isLetIn) return "protected";
    }
  }
  return undefined;
}
