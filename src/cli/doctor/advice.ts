import type { NoAnswer } from "./live-site.ts";
import type { Advice, SiteUnderTest } from "./site-under-test.ts";
import { contentOf, locationOf, type HttpAnswer } from "./http-answer.ts";

const PUBLISH = '"effect-r2-serve publish"';
const NO_TRANSFORM = 'set Cache-Control to "no-cache, no-transform" with a header rule';

export const advice = {
  oldDeploy: {
    cause: "The Worker runs an older config, or this address leads to something else.",
    fix: "Deploy again, and check the Worker's routes and custom domains.",
  },
  exposed: {
    cause: "The Worker runs an older config, or the address is the bucket's own public domain.",
    fix: "Deploy again, and remove any public domain in the bucket's settings.",
  },
  unpublished: {
    cause: 'The file was not published, or the Worker has another bucket, "root" or config.',
    fix: `Run ${PUBLISH}, and deploy again.`,
  },
  otherContent: {
    cause: "The bucket holds another version of the file.",
    fix: `Run ${PUBLISH}. If you just did, wait out any "edgeCache" ttl or "releases.maxAge".`,
  },
  otherPaths: {
    cause: "The Worker runs an older config, or the bucket's files are not the folder's.",
    fix: 'Deploy again, and see what "effect-r2-serve publish --delete --dry-run" would change.',
  },
  otherAlias: {
    cause: "The alias has not been made or moved, or a redirect or rewrite rule comes before it.",
    fix: 'Look at the aliases in "effect-r2-serve releases list", and run "effect-r2-serve alias".',
  },
  storedType: {
    cause: "Another tool stored the file with this type, or the Worker runs an older config.",
    fix: 'Name the right type under "types" in the config, and deploy.',
  },
  otherHeaders: {
    cause: "The Worker runs an older config, or a rule of the zone changes the header.",
    fix: "Deploy again, and look at the zone's Transform Rules and Browser Cache TTL.",
  },
  keptPage: {
    cause:
      "The Worker is of an older version, the file was stored with this header, or the zone's Browser Cache TTL changes it.",
    fix: 'Deploy again, set Browser Cache TTL to "Respect Existing Headers", or give pages "Cache-Control: no-cache" with a header rule.',
  },
  cachingRule: {
    cause: 'A header rule or _headers replaces the default "no-cache", and gives no lifetime.',
    fix: 'Put "no-cache" into that rule\'s Cache-Control, or a "max-age" that you can wait out.',
  },
  rewritten: {
    cause:
      "A zone feature rewrites HTML: Email Obfuscation, Rocket Loader, Automatic HTTPS Rewrites, Web Analytics or the like.",
    fix: `Turn it off for this host with a Configuration Rule, or ${NO_TRANSFORM}.`,
  },
  managedRobots: {
    cause: "Cloudflare's managed robots.txt puts its own lines before yours.",
    fix: "Turn it off in the zone's bot settings, unless you want those lines.",
  },
  rebuilt: {
    cause: "A proxy, or code around the Worker's fetch, changes the request or the response.",
    fix: "Pass the request's headers on, and return the server's response with its own body.",
  },
  encodedTwice: {
    cause: "Code around the Worker's fetch copies the response, which compresses it again.",
    fix: 'Copy it as "new Response(response.body, response)", and do not clone or cache it.',
  },
  badCopy: {
    cause: "The file's compressed copy is of another version, or is not what its label says.",
    fix: `Delete the .br and .gz copies from the bucket, and run ${PUBLISH}.`,
  },
  cached: {
    cause: "A cache in front of the Worker answered, so the Worker's rules did not run.",
    fix: 'Purge it, and turn off "cache.enabled" in the Wrangler config or the cache rule for this host.',
  },
  publicBucket: {
    cause: "This address is the bucket's own public domain, so the Worker is not asked.",
    fix: "Remove the domain in the bucket's settings, and add it to the Worker as a custom domain.",
  },
  workerFault: {
    cause: "The Worker fails: a binding may be missing, or the config or the bucket unreadable.",
    fix: 'Run "npx wrangler tail" and ask again; the log names the cause.',
  },
  noEvents: {
    cause:
      "The bucket has no notification rule for this, or the Worker does not consume its queue.",
    fix: 'Run "npm run setup" and deploy, or apply the Terraform module. "npx wrangler r2 bucket notification list BUCKET" should show object-create and object-delete, with no prefix or suffix that leaves files out.',
  },
  otherBucket: {
    cause: "The Worker is bound to another bucket, runs an older config, or cannot write there.",
    fix: "Compare --to and the Wrangler config with the deployed Worker, and look for a bucket lock.",
  },
  noSessionKey: {
    cause:
      'The secret that "sessionKeyEnv" names is unset or under 16 bytes, or the Worker has an older config.',
    fix: 'Set the secret with "wrangler secret put" or in Terraform\'s "secrets", and deploy.',
  },
  otherConfig: {
    cause: "This config has not been deployed, or the address leads to another environment.",
    fix: "Deploy again, or give doctor the --env or --config of that site.",
  },
  webAnalytics: {
    cause: "Web Analytics adds its script to pages, which on a Free zone it does by default.",
    fix: `If you do not want that, turn Web Analytics off for the zone, or ${NO_TRANSFORM}.`,
    isHarmless: true,
  },
  folderAboveApp: {
    cause: "The folder lies above the app's build, so what is beside the build is public too.",
    fix: 'Change the config, and run "effect-r2-serve deploy --delete".',
  },
  noSpaPage: {
    cause: 'The build has no page by the name that "spa" gives, or it was not published.',
    fix: 'Name the build\'s page in "spa", check "publish.folder", and deploy again.',
  },
  missingAsset: {
    cause: 'The build lacks the file, or was made for another path than "basePath".',
    fix: 'Make the build\'s base, such as Vite\'s "base", the same as "basePath". Then deploy.',
  },
  noSuchUser: {
    cause: "The name is misspelt, or its rule is for another host. Letter case counts.",
    fix: 'Give --user a name from the config\'s "auth".',
  },
  wrongPassword: {
    cause: "The password is wrong, or the Worker does not have this user yet.",
    fix: "Check the password, and deploy again.",
  },
  tooManyGuesses: {
    cause: "Too many wrong passwords have come from this address.",
    fix: "Wait a minute, and try again.",
  },
  noAccess: {
    cause: "The credentials may not write to this bucket, or it has a lock or cannot be reached.",
    fix: 'Check --to, and give the token the permission "Workers R2 Storage: Edit".',
  },
} satisfies Record<string, Advice>;

const blocking = (cause: string, fix: string): Advice => ({ cause, fix, blocksAll: true });

export function adviceForNoAnswer({ code = "" }: NoAnswer): Advice {
  if (/^(?:ENOTFOUND|EAI_)/.test(code)) {
    return blocking(
      "The name is not in DNS.",
      "Check its spelling, and add it to the Worker as a custom domain. A new one takes minutes.",
    );
  }
  return /CERT|TLS|SSL|EPROTO|SIGNATURE/.test(code)
    ? blocking(
        "The address has no valid certificate.",
        "Wait some minutes if the domain is new, or look under SSL/TLS, Edge Certificates.",
      )
    : blocking(
        "Nothing answers there, or the connection is cut or too slow.",
        "Check the address and your network, and that the Worker is deployed. --timeout waits longer.",
      );
}

export const isAccessLogin = (to: URL | undefined): boolean =>
  to?.hostname.endsWith(".cloudflareaccess.com") ?? false;

/** Cloudflare's own 403 is a page with Cloudflare's name, or for a program one line with an error code. */
export const isFirewalled = (actual: HttpAnswer): boolean =>
  actual.status === 403 && /cloudflare|error code: 10\d\d/i.test(String(contentOf(actual)));

/** The advice for a wrong answer whose status, headers or body show the cause. */
export function adviceFromAnswer(
  actual: HttpAnswer,
  url: string,
  expected: HttpAnswer | undefined,
): Advice | undefined {
  const { status, headers } = actual;
  const { origin, hostname } = new URL(url);
  const text = contentOf(actual)?.toString("latin1") ?? "";
  const to = locationOf(actual, url);
  if (isAccessLogin(to)) {
    return blocking(
      "Cloudflare Access asks for a login before the Worker runs.",
      "Check an address of the Worker that Access does not cover, or add a Bypass policy for yours.",
    );
  }
  if (to && to.origin !== origin && !(expected && locationOf(expected, url))) {
    return blocking(
      `The zone, or an older config, sends visitors to ${to.origin}, which was not asked.`,
      "If that is the site, run doctor on that address.",
    );
  }
  if (headers.has("cf-mitigated") || isFirewalled(actual)) {
    return blocking(
      "Cloudflare's bot protection or firewall stops programs before the Worker runs.",
      "Find the request under Security, Events, and turn that feature off or skip it for this host.",
    );
  }
  if (status >= 400 && /error(?: code:)? 1027/i.test(text)) {
    return blocking(
      "The Free plan's 100,000 requests for today are used up.",
      "Wait until midnight UTC, or move to the Paid plan.",
    );
  }
  if (hostname.endsWith(".r2.dev") || (status === 404 && text.includes("Is this your bucket?"))) {
    return { ...advice.publicBucket, blocksAll: true };
  }
  if (status >= 520 && status <= 530) {
    return blocking(
      "Cloudflare looked for an origin server, so no Worker has this address.",
      "Add the name to the Worker as a custom domain, or fix its route.",
    );
  }
  if (status >= 500) return advice.workerFault;
  return /^(?:HIT|STALE|UPDATING)$/.test(headers.get("cf-cache-status") ?? "")
    ? advice.cached
    : undefined;
}

const PUBLISH_PART = '"effect-r2-serve publish" with the same folder and --into';

/** For `--into`. A publish of the whole site from that folder would take the other files off. */
const fixesForPart = new Map<Advice, string>([
  [
    advice.unpublished,
    `Check that this is the folder that went to that path, and run ${PUBLISH_PART}.`,
  ],
  [advice.otherContent, advice.otherContent.fix.replace(PUBLISH, PUBLISH_PART)],
  [
    advice.otherPaths,
    `Deploy again, and add --delete --dry-run to ${PUBLISH_PART} to see what differs.`,
  ],
]);

/** A rollback has these effects too, and a publish would undo the rollback. */
const afterRollback = new Set<Advice>([advice.unpublished, advice.otherContent, advice.otherPaths]);

/** Fits general advice to the way in which the site is published. */
export function adviceForSite({ folderHolds, settings }: SiteUnderTest, general: Advice): Advice {
  const fix = (folderHolds === "part" ? fixesForPart.get(general) : undefined) ?? general.fix;
  const cause =
    settings.releases && afterRollback.has(general)
      ? `${general.cause} After a rollback this is no fault: the folder holds the newer files.`
      : general.cause;
  return { ...general, cause, fix };
}
