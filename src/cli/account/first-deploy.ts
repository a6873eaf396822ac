// What to ask before a Worker first serves a bucket.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { ProjectBucket, WranglerProject } from "../config/wrangler-project.ts";
import { coversWholeSite } from "../rules/preview-warnings.ts";
import { listed } from "../terminal.ts";
import { firstKeys, hasWorker } from "./account-checks.ts";
import { R2_IS_OFF } from "./cloudflare-api.ts";
import { isAbsent } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

const WILL_BE_PUBLIC =
  'Once the Worker is deployed, anyone can read them, except those that "denied" or "auth" covers. To serve only a part of the bucket, set "root".';

/** The first matching rule applies, so no public rule may come before the one that covers all. */
function isAllClosed({ rules }: SiteSettings): boolean {
  const deciding = rules.auth.find(
    (rule) => rule.isPublic || (rule.host === undefined && coversWholeSite(rule)),
  );
  return deciding !== undefined && !deciding.isPublic;
}

/**
 * A warning that the first deploy would make old objects public, or would serve an empty bucket in
 * place of one that others fill. `settings` is undefined if the config cannot be read.
 */
export const firstDeployWarning = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  project: WranglerProject,
  bucket: ProjectBucket,
  settings: SiteSettings | undefined,
): Effect.fn.Return<string | undefined> {
  // A site of releases serves only what is published to it.
  if (settings?.releases || (yield* hasWorker(signedIn, project))) return undefined;
  const isClosed = settings !== undefined && isAllClosed(settings);
  const subject = `The bucket "${bucket.name}"`;
  return yield* Effect.match(firstKeys(signedIn, bucket, settings?.root ?? ""), {
    onSuccess: (keys) =>
      isClosed || keys.length === 0
        ? undefined
        : `${subject} already holds objects, which will be public. Among them:\n${listed(keys)}\n${WILL_BE_PUBLIC}`,
    onFailure(error) {
      if (isAbsent(error)) {
        return settings?.publish?.folder === false
          ? `${subject} does not exist, so an empty one will be made, and this project publishes no files. If you meant a bucket that you have, check its name and its "jurisdiction" in ${project.file}.`
          : undefined;
      }
      return isClosed || error.codes.includes(R2_IS_OFF)
        ? undefined
        : `${subject} cannot be listed (${error.message}), and any objects in it will be public. ${WILL_BE_PUBLIC}`;
    },
  });
});
