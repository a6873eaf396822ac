// Which of the bucket's files a deploy would disclose.
import * as Effect from "effect/Effect";
import { decodeConfig } from "../../domain/config/decode.ts";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { configVariables, standaloneConfig } from "../../domain/config/standalone.ts";
import { withoutCopySuffix } from "../../domain/storage/compressed-copy.ts";
import { guardsOf, isServable, pathOf } from "../../programs/access.ts";
import { changeOf, type PublishPlan } from "../../publish/commands/publish.ts";
import { describeRootCause } from "../../publish/errors.ts";
import { readPublishable } from "../../publish/source/disk-source.ts";
import { rulesOf } from "../../publish/source/publishable.ts";
import type { Bucket } from "../../services/bucket.ts";
import type { StorageError } from "../../support/errors.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { nfc } from "../../support/text.ts";
import { publicAddresses } from "../account/account-checks.ts";
import { bindsBucket, type LiveVersion } from "../account/live-worker.ts";
import { R2_PERMISSION } from "../account/resources.ts";
import {
  hostOfRoute,
  type ProjectBucket,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { orFailure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { storageFailure } from "../publish/target-layer.ts";
import { coversWholeSite } from "../../domain/rules/guard-order.ts";
import { grouped, listed } from "../terminal.ts";
import { checking, type DeployRule, type Finding, refusal, unchecked } from "./deployment.ts";

const MOST_NAMED = 10;
/** That is 500 list calls. */
const MOST_KEYS = 500_000;

export const bucketIsPrivate: DeployRule = ({ signedIn, bucket, config }) => {
  if (!bucket || config.settings.rules.auth.every((rule) => rule.isPublic)) {
    return Effect.succeed([]);
  }
  return publicAddresses(signedIn, bucket).pipe(
    Effect.map((addresses) => {
      const message = `The config has "auth", but anyone can read the bucket "${bucket.name}" at its own address, where no rule applies:\n${listed(addresses)}`;
      const advice = "Turn that off in the bucket's settings, in Cloudflare's dashboard.";
      return addresses.length > 0 ? [refusal("public-bucket", message, advice)] : [];
    }),
    checking("whether the bucket has a public address of its own", R2_PERMISSION),
  );
};

/** What a live version serves of the bucket: nothing, or what its mark or its config variable says. */
const servedBy = Effect.fnUntraced(function* (
  version: LiveVersion,
  bucket: ProjectBucket,
): Effect.fn.Return<"unknown" | { readonly plainRoot?: string }> {
  const { mark, bindings } = version;
  if (!bindsBucket(version, bucket)) return {};
  if (mark) return mark.releases || mark.bucket !== bucket.name ? {} : { plainRoot: mark.root };
  const env = Object.fromEntries(bindings.map(({ name, text, json }) => [name, json ?? text]));
  if (configVariables(env).length === 0) return "unknown";
  return yield* Effect.match(Effect.flatMap(standaloneConfig(env), decodeConfig), {
    onSuccess: ({ releases, root }) => (releases ? {} : { plainRoot: root }),
    onFailure: () => "unknown" as const,
  });
});

/** The first matching rule applies, so no public rule may come before the one that covers all. */
function isAllClosed({ rules }: SiteSettings): boolean {
  const deciding = rules.auth.find(
    (rule) => rule.isPublic || (rule.host === undefined && coversWholeSite(rule)),
  );
  return deciding !== undefined && !deciding.isPublic;
}

/** The first few keys below `prefix` that `isWanted`. Undefined if there are too many keys to tell. */
const findKeys = Effect.fnUntraced(function* (
  store: Bucket["Service"],
  prefix: string,
  isWanted: (key: string) => boolean,
): Effect.fn.Return<Array<string> | undefined, StorageError> {
  let [cursor, seen] = [undefined as string | undefined, 0];
  do {
    const page = yield* withRetryAndTimeout(store.list({ prefix, cursor }), "list", prefix);
    const found = page.objects.map(({ key }) => key).filter(isWanted);
    if (found.length > 0) return found.slice(0, MOST_NAMED);
    if ((seen += page.objects.length) > MOST_KEYS) return undefined;
    cursor = page.cursor;
  } while (cursor !== undefined);
  return [];
});

/** A URL at each of the Worker's addresses, since a rule may be for one host only. */
const urlsOf = ({ routes, usesWorkersDev }: WranglerProject): Array<string> =>
  [...routes.map(hostOfRoute), ...(usesWorkersDev || !routes[0] ? ["*.*.workers.dev"] : [])].map(
    (host) => `https://${host.replaceAll("*", "any")}/`,
  );

const HOW_TO_CLOSE = 'To keep them private, cover them with "denied" or "auth", or set "root".';

/** `--delete` is no excuse: the files would be public until the publish ends, and for good if it fails. */
export const noFileBecomesPublic: DeployRule = Effect.fnUntraced(function* (deployment, live = []) {
  const { bucket, folder } = deployment;
  const { settings } = deployment.config;
  // A site of releases serves only what is published to it.
  if (!bucket || settings.releases || isAllClosed(settings)) return [];
  const served = yield* Effect.forEach(live, (version) => servedBy(version, bucket));
  const roots = served.flatMap((part) => (part === "unknown" ? [] : (part.plainRoot ?? [])));
  const isServed = (key: string): boolean => roots.some((root) => key.startsWith(root));
  if (isServed(settings.root)) return [];

  const site = yield* rulesOf(settings);
  const urls = urlsOf(deployment.project);
  const own =
    folder === false ? undefined : yield* orFailure(readPublishable(userPath(folder), settings));
  const isOwn = (key: string): boolean =>
    [key, withoutCopySuffix(key) ?? key].some((name) => own?.files.has(name));
  const becomesPublic = (key: string): boolean => {
    const path = pathOf(site, key);
    // A key that ends in a slash only stands for a folder.
    if (key.endsWith("/") || isServed(nfc(key)) || isOwn(nfc(key))) return false;
    return isServable(site, path) && urls.some((url) => guardsOf(site, path, url).length === 0);
  };

  const subject = `The bucket "${bucket.name}" has`;
  const judge = (keys: Array<string> | undefined): Array<Finding> => {
    if (keys?.length === 0) return [];
    const files = keys
      ? `files that ${folder === false ? "" : "the folder lacks, and that "}no rule closes. Among them:\n${listed(keys)}\n`
      : `over ${grouped(MOST_KEYS)} files, too many to see that a rule closes each. `;
    if (!served.includes("unknown")) {
      const message = `${subject} ${files}This deploy would make them public.`;
      return [refusal("public-files", message, HOW_TO_CLOSE)];
    }
    // Refusing here would stop the first deploy after every upgrade, on a site that others fill.
    const message = `${subject} ${files}The live Worker does not say which "root" it serves. If that is not this config's, they become public. ${HOW_TO_CLOSE}`;
    return [{ kind: "question", message }];
  };
  return yield* findKeys(bucket.store, settings.root, becomesPublic).pipe(
    Effect.map(judge),
    Effect.catch((error) =>
      /^HTTP 40[13]/.test(describeRootCause(error))
        ? Effect.succeed([unchecked("which of the bucket's files become public", R2_PERMISSION)])
        : Effect.fail(storageFailure(error)),
    ),
  );
});

/**
 * `publish` lets a protected file lose its rule if it deletes the file too. But the Worker goes first,
 * and would serve the file in between.
 */
export function exposedUntilDeleted(files: PublishPlan): Array<Finding> {
  const { plain, exposed } = changeOf(files);
  const refusedByPublish = new Set(exposed);
  const paths = plain?.lapsed.filter((path) => !refusedByPublish.has(path)) ?? [];
  if (paths.length === 0) return [];
  const message = `These files were published under an "auth" rule that the config no longer has, so they would be public until they are deleted:\n${listed(paths.map((path) => `/${path}`))}`;
  return [
    refusal("exposed", message, "Keep their rule for this deploy, and remove it afterwards."),
  ];
}
