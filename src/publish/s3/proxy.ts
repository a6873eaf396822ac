import type { Variables } from "./environment.ts";

/** Wrangler's default, for when NO_PROXY is not set. */
const LOOPBACK = "localhost,127.0.0.1,::1";

/** The first of these variables that is set, in lower or in upper case. */
const firstVariable = (variables: Variables, ...names: ReadonlyArray<string>): string | undefined =>
  names
    .flatMap((name) => [variables[name], variables[name.toUpperCase()]])
    .map((value) => value?.trim())
    .find(Boolean);

const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, "");

/** An entry of NO_PROXY is "*", or a host with an optional port. A host includes its subdomains. */
function isExempt({ protocol, hostname, port }: URL, entry: string): boolean {
  if (entry === "*") return true;
  const [, name = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort && onlyPort !== (port || (protocol === "https:" ? "443" : "80"))) return false;
  const domain = withoutBrackets(name).replace(/^\*?\./, "");
  return domain !== "" && `.${withoutBrackets(hostname)}`.endsWith(`.${domain}`);
}

/**
 * The proxy that the environment names for `url`, by the rules that Wrangler follows. Throws if the
 * proxy's address is unusable.
 */
export function proxyFor(url: URL, variables: Variables): URL | undefined {
  const address =
    url.protocol === "https:"
      ? firstVariable(variables, "https_proxy", "http_proxy")
      : firstVariable(variables, "http_proxy");
  if (address === undefined) return undefined;
  const exemptions = (firstVariable(variables, "no_proxy") ?? LOOPBACK)
    .toLowerCase()
    .split(/[,\s]+/);
  if (exemptions.some((entry) => isExempt(url, entry))) return undefined;

  const whole = address.includes("://") ? address : `http://${address}`;
  if (/^https?:/i.test(whole) && URL.canParse(whole)) return new URL(whole);
  // The address is not repeated, since it may hold a password.
  throw new Error(
    `the proxy in HTTPS_PROXY or HTTP_PROXY is not an http:// or https:// address; correct it, or add ${url.hostname} to NO_PROXY`,
  );
}
