import { accessSync, constants } from "node:fs";
import { opendir } from "node:fs/promises";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import type { FolderContents, FolderFile, LeftOut } from "./folder-contents.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { rulesRouterLayer } from "../../layers/router/rules-router.ts";
import type { SiteRules } from "../../programs/access.ts";
import { isPublishable } from "../plan/compare.ts";
import { Router } from "../../services/router.ts";
import { Settings } from "../../services/settings.ts";
import { fitsBytes, nfc } from "../../support/text.ts";
import { tryOnDisk, FolderError, reasonOf } from "../errors.ts";
import { listed } from "../../support/wording.ts";
import { IGNORE_FILE, readIgnoreRules } from "./assets-ignore.ts";
import { KEY_TOO_LONG, scanFolder } from "./scan.ts";

/** The config's own rules, without any layer that a Worker puts around them. */
export const rulesOf = (settings: SiteSettings): Effect.Effect<SiteRules> =>
  Router.useSync((router) => ({ settings, router })).pipe(
    Effect.provide(rulesRouterLayer),
    Effect.provideService(Settings, settings),
  );

function whyUnfit({ path, size }: FolderFile): string | undefined {
  if (size > limits.objectBytes) return "it is larger than R2 allows an object";
  try {
    accessSync(path, constants.R_OK);
    return undefined;
  } catch (cause) {
    return reasonOf(cause);
  }
}

/** Finds what `publish` would upload. Fails if any of that cannot be read, or cannot have a key. */
export const readPublishable = Effect.fnUntraced(function* (
  folder: string,
  settings: SiteSettings,
): Effect.fn.Return<FolderContents, FolderError> {
  const action = `read the folder "${folder}"`;
  yield* tryOnDisk(action, async () => (await opendir(folder)).close());
  const site = yield* rulesOf(settings);
  const isIgnored = yield* readIgnoreRules(folder);
  const files = new Map<string, FolderFile>();
  const leftOut: Array<LeftOut> = [];
  const problems: Array<string> = [];
  const keyOf = (name: string): string => settings.root + nfc(name);
  const refuse = (name: string, reason: string): void => void problems.push(`${name}: ${reason}`);

  /** Build tools list them as ignored, since Cloudflare reads them apart from the assets. */
  const holdsRules = (name: string): boolean => !!settings.siteFiles && isSiteFile(name);

  function isLeftOut(name: string): boolean {
    if (holdsRules(name) || !isIgnored(name)) return false;
    leftOut.push({ name: nfc(name), kind: "ignored", reason: "it is ignored" });
    return true;
  }

  function isDenied(name: string): boolean {
    if (!fitsBytes(keyOf(name), limits.keyBytes) || isPublishable(site, keyOf(name))) return false;
    leftOut.push({ name: nfc(name), kind: "denied", reason: "the server would not serve it" });
    return true;
  }

  const scan = yield* tryOnDisk(action, () => scanFolder(folder, "", () => {}, isLeftOut));
  for (const [name, reason] of scan.skipped) {
    if (isDenied(name)) continue;
    if (scan.unreadable.has(name) || holdsRules(name)) refuse(name, reason);
    else leftOut.push({ name: nfc(name), kind: "skipped", reason });
  }
  for (const [name, file] of scan.files) {
    if (isDenied(name)) continue;
    const key = keyOf(name);
    const reason = files.has(key)
      ? "another file has this name in another Unicode form, and R2 takes both for one key"
      : fitsBytes(key, limits.keyBytes)
        ? whyUnfit(file)
        : KEY_TOO_LONG;
    if (reason === undefined) files.set(key, file);
    else refuse(name, reason);
  }
  if (problems.length === 0) return { files, leftOut };
  return yield* new FolderError({
    message: `Cannot publish all of "${folder}":\n${listed(problems)}\nFix these, or name them in ${IGNORE_FILE}.`,
  });
});
