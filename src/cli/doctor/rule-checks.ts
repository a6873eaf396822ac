import * as Effect from "effect/Effect";
import { isOwnCheck } from "../../domain/config/topics/auth.ts";
import { isRedirect } from "../../domain/http/status.ts";
import { limits } from "../../domain/limits.ts";
import { slotKey } from "../../domain/listing/listing-record.ts";
import type { Aliases } from "../../domain/releases/aliases.ts";
import { movedBack } from "../../publish/change/versions.ts";
import { releasesKey } from "../../domain/releases/keys.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { CONFIG_HEADER, configDigest } from "../../programs/serve/config-probe.ts";
import { counted } from "../terminal.ts";
import { advice, adviceFromAnswer, isAccessLogin, isFirewalled } from "./advice.ts";
import { compare, describe, type Comparison, sameStatus } from "./compare.ts";
import type { Check } from "./file-checks.ts";
import { isRefusedBy } from "./model-site.ts";
import { failed, passed, skipped, type SiteUnderTest, urlPathOf } from "./site-under-test.ts";
import { locationOf, type HttpAnswer } from "./http-answer.ts";
import { expectedIfCertain, foldersOf, pathsFor, pickTargets, evenlySpaced } from "./samples.ts";

interface PathCheck {
  /**
   * From each group, the check requests the first path whose expected answer passes `isSuitable`.
   */
  readonly groups: (site: SiteUnderTest) => ReadonlyArray<ReadonlyArray<string>>;
  readonly isSuitable: (expected: HttpAnswer) => boolean;
  readonly headers?: Readonly<Record<string, string>>;
  readonly comparison: Comparison;
  readonly passMessage: string;
  readonly skipMessage: string;
}

const MOST_PATHS = 4;

const checkPaths =
  ({ groups, isSuitable, headers, comparison, passMessage, skipMessage }: PathCheck): Check =>
  (site) =>
    Effect.flatMap(pickTargets(site, groups(site), isSuitable, MOST_PATHS), (targets) =>
      compare(
        site,
        targets.map((target) => ({ target, headers })),
        comparison,
        { passMessage: `${passMessage} (${counted(targets.length, "path")})`, skipMessage },
      ),
    );

const filePaths = ({ files }: SiteUnderTest): Array<string> => files.map(({ path }) => path);
const isMissing = ({ status }: HttpAnswer): boolean => status === 404;
const isRefusal = ({ status }: HttpAnswer): boolean => status === 401 || status === 403;

export const home: Check = Effect.fnUntraced(function* (site) {
  const target = urlPathOf(site, "/");
  const url = site.origin + target;
  const [actual, expected] = [yield* site.live({ target }), yield* expectedIfCertain(site, target)];
  const text = `${target} is ${describe(actual, url)}`;
  const shown = adviceFromAnswer(actual, url, expected);
  if (expected === undefined) {
    return shown && shown !== advice.cached ? failed(text, shown) : passed(text);
  }
  const mismatch = isRefusal(expected)
    ? expectRefusal({ url, actual, expected })
    : sameStatus(isMissing(actual) ? advice.unpublished : advice.otherPaths)({
        url,
        actual,
        expected,
      });
  return mismatch ? failed(`${target} ${mismatch[0]}`, shown ?? mismatch[1]) : passed(text);
});

export const sameConfig: Check = Effect.fnUntraced(function* (site) {
  const headers = { [CONFIG_HEADER]: yield* configDigest(site.settings) };
  const answer = yield* site.live({ target: urlPathOf(site, "/"), method: "OPTIONS", headers });
  const verdict = answer.headers.get(CONFIG_HEADER);
  if (answer.status === 429) return skipped("too many comparisons have failed in the last minute");
  if (verdict === null) {
    return skipped("the Worker is of an earlier version, or something in front of it answers");
  }
  return verdict === "same"
    ? passed("the Worker runs this config")
    : failed("the Worker runs another config", advice.otherConfig);
});

export const slash = checkPaths({
  groups: (site) => [
    foldersOf(site)
      .filter((folder) => folder !== "/")
      .map((folder) => folder.slice(0, -1)),
    site.settings.basePath === "" ? [] : [""],
  ],
  isSuitable: isRedirect,
  comparison: sameStatus(advice.otherPaths),
  passMessage: "a folder's name leads to its page",
  skipMessage: "no known folder has a redirect",
});

export const redirects = checkPaths({
  groups: (site) => [
    evenlySpaced(filePaths(site).filter((path) => path.endsWith(".html"))),
    evenlySpaced(site.redirected),
    ...pathsFor(site, site.settings.rules.redirects, []),
  ],
  isSuitable: isRedirect,
  comparison: sameStatus(advice.oldDeploy),
  passMessage: "they lead where the rules say",
  skipMessage: "there is none to try",
});

export const missing = checkPaths({
  groups: ({ unusedName }) => [[`/${unusedName}.txt`], [`/${unusedName}/`]],
  isSuitable: () => true,
  comparison: (pair) =>
    (isRefusal(pair.expected) ? expectRefusal : sameStatus(advice.oldDeploy))(pair),
  passMessage: "a missing path is answered as the config says",
  skipMessage: "the answer depends on the folder",
});

/** A custom verifier, or Cloudflare Access, may refuse in a way of its own. */
const expectRefusal: Comparison = (pair) => {
  const { url, actual, expected } = pair;
  if (actual.status === 403 || isAccessLogin(locationOf(actual, url))) return undefined;
  // The site's own code may answer as it likes. `private` shows that the rule is deployed.
  const isPrivate = /\bprivate\b/.test(actual.headers.get("cache-control") ?? "");
  if (isRefusedBy(expected, "own code") && isPrivate && actual.status < 500) return undefined;
  const asks = ({ headers }: HttpAnswer): boolean => headers.has("www-authenticate");
  if (actual.status === 401 && asks(expected) && !asks(actual)) {
    return ["is 401 with no WWW-Authenticate, so no browser asks for a password", advice.rebuilt];
  }
  return sameStatus(advice.exposed)(pair);
};

export const protectedPaths: Check = (site, samples) =>
  checkPaths({
    groups: () => [
      ...pathsFor(site, site.settings.rules.auth, filePaths(site)),
      evenlySpaced(filePaths(site)),
    ],
    isSuitable: isRefusal,
    comparison: expectRefusal,
    passMessage: site.settings.rules.auth.some(isOwnCheck)
      ? "a visitor with no password is refused, or judged by your own code"
      : "a visitor with no password is refused",
    skipMessage: "no protected path is known",
  })(site, samples);

export const signInPage = checkPaths({
  groups: (site) => pathsFor(site, site.settings.rules.auth, filePaths(site)),
  isSuitable: (expected) => isRefusedBy(expected, "sign-in page"),
  headers: { "sec-fetch-mode": "navigate" },
  comparison: (pair) =>
    pair.actual.headers.has("www-authenticate")
      ? ["gives a browser the password prompt, and not the sign-in page", advice.noSessionKey]
      : expectRefusal({ ...pair, expected: { ...pair.expected, headers: new Headers() } }),
  passMessage: "a browser gets the sign-in page",
  skipMessage: "no path with a sign-in page is known",
});

/** Cloudflare's firewall, for names such as /.env, and Access stop a request before the Worker sees it. */
const expectNotServed: Comparison = (pair) =>
  isFirewalled(pair.actual) || isAccessLogin(locationOf(pair.actual, pair.url))
    ? undefined
    : sameStatus(advice.exposed)(pair);

export const denied = checkPaths({
  groups: (site) => [
    evenlySpaced(site.denied),
    ...(site.settings.dotfiles === "allow" ? [] : [["/.env"], ["/.git/config"]]),
    ...pathsFor(site, site.settings.rules.denied, site.denied),
  ],
  isSuitable: isMissing,
  comparison: expectNotServed,
  passMessage: "404",
  skipMessage: "no denied path is known",
});

export const internal: Check = Effect.fnUntraced(function* (site, samples) {
  const { internalPrefix, root, releases, siteFiles } = site.settings;
  const cachedPage = yield* slotKey(
    internalPrefix,
    { prefix: root, format: "html" },
    limits.keyBytes,
  );
  // The bucket's own domain knows nothing of `root`, so a key outside it is tried as it is.
  const pathOf = (key: string): string => `/${key.startsWith(root) ? key.slice(root.length) : key}`;
  return yield* checkPaths({
    groups: () => [
      [pathOf(internalPrefix)],
      [pathOf(cachedPage)],
      [pathOf(releasesKey(root, "channels", releases?.channel))],
      siteFiles
        ? [site.files.find(({ path }) => isSiteFile(path.slice(1)))?.path ?? "/_headers"]
        : [],
    ],
    isSuitable: isMissing,
    comparison: expectNotServed,
    passMessage: "the server's own files are 404",
    skipMessage: "no URL leads to the server's own files",
  })(site, samples);
});

/** `aliases` has the target of each alias, as folders below `root`. */
export const aliasesLeadTo = (aliases: Aliases): Check =>
  Effect.fnUntraced(function* (site) {
    const stayed: Array<string> = [];
    for (const [alias, folder] of Object.entries(aliases)) {
      const [target, wanted] = [urlPathOf(site, `/${alias}`), urlPathOf(site, `/${folder}`)];
      const expected = [yield* site.model({ target }), yield* site.model({ target: wanted })];
      if (expected.some(isRefusal)) return skipped(`${target} needs a password`);
      const url = site.origin + target;
      const actual = yield* site.live({ target });
      const leadsTo = actual.status === 307 ? locationOf(actual, url)?.pathname : undefined;
      if (leadsTo === wanted) continue;
      if (leadsTo && movedBack({ [alias]: leadsTo }, { [alias]: wanted }).length > 0)
        stayed.push(`${target} stays at the later ${leadsTo}`);
      else {
        const text = `${target} is ${describe(actual, url)}, and should be 307 to ${wanted}`;
        return failed(text, advice.otherAlias);
      }
    }
    return passed(stayed.join("; ") || "each leads to the folder's path");
  });
